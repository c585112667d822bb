#include "handlers/files/types.h"

#include "base/text/text.h"

#include <ctype.h>
#include <string.h>

#define BYTES "application/octet-stream"

/* The first row with a type or an extension gives the other. */
static const struct known {
    const char *declared, *extension, *name; /* name, if it is not the declared one */
} known[] = {
    {"image/png", "png", NULL},          {"image/jpeg", "jpg", NULL},
    {"image/jpeg", "jpeg", NULL},        {"image/jpg", "jpg", "image/jpeg"},
    {"image/gif", "gif", NULL},          {"image/webp", "webp", NULL},
    {"image/avif", "avif", NULL},        {"image/bmp", "bmp", NULL},
    {"video/mp4", "mp4", NULL},          {"video/webm", "webm", NULL},
    {"video/quicktime", "mov", NULL},    {"audio/mpeg", "mp3", NULL},
    {"audio/mp3", "mp3", "audio/mpeg"},  {"audio/wav", "wav", NULL},
    {"audio/x-wav", "wav", "audio/wav"}, {"audio/mp4", "m4a", NULL},
    {"audio/aac", "aac", NULL},          {"audio/flac", "flac", NULL},
    {"audio/ogg", "ogg", NULL},          {"audio/ogg", "opus", NULL},
    {"audio/webm", "weba", NULL},        {"text/plain", "txt", NULL},
    {"application/json", "json", NULL},  {"application/pdf", "pdf", NULL},
    {"application/zip", "zip", NULL},    {"model/gltf-binary", "glb", NULL},
    {"image/svg+xml", "svg", BYTES},
};

static void read_extension(const char *path, char extension[EXTENSION_SIZE])
{
    const char *dot = strrchr(either(path, ""), '.');
    size_t length = 0;
    for (; dot != NULL && length < EXTENSION_SIZE - 1 && isalnum((unsigned char)dot[1 + length]);
         length++)
        extension[length] = (char)tolower((unsigned char)dot[1 + length]);
    extension[dot != NULL && dot[1 + length] == '\0' ? length : 0] = '\0';
}

bool file_type_is_shown(const char *name)
{
    return text_starts(name, "image/") || text_starts(name, "audio/") ||
           text_starts(name, "video/");
}

const char *file_type_served(const char *name)
{
    return file_type_is_shown(name) ? name : BYTES;
}

struct file_type file_type_of(const char *declared, const char *path)
{
    struct file_type type = {.name = BYTES};
    const struct known *by_type = NULL, *by_extension = NULL;
    size_t length = strcspn(either(declared, ""), "; ");
    read_extension(path, type.extension);
    for (const struct known *k = known + COUNT_OF(known); k-- > known;) {
        if (strlen(k->declared) == length && strncasecmp(k->declared, declared, length) == 0)
            by_type = k;
        if (text_is(k->extension, type.extension))
            by_extension = k;
    }
    /* Servers say text/plain, and the like, of what they do not know. */
    bool is_sure = by_type != NULL && file_type_is_shown(by_type->declared);
    const struct known *found = is_sure || by_extension == NULL ? by_type : by_extension;
    if (found != NULL)
        type.name = either(found->name, found->declared);
    if (found != NULL && (is_sure || type.extension[0] == '\0'))
        memcpy(type.extension, found->extension, strlen(found->extension) + 1);
    return type;
}
