#include "base/formats/aside.h"

#include "base/crypto/crypto.h"
#include "base/formats/json_scan.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define MARK "\\u0001"
enum { TEXT_BYTES_MAX = 64 * 1024, FILE_BYTES_MAX = 1024, START_BYTES = 1000 };

/* Finds the next string that is no key, copies all up to its opening quote to out, and stops after
 * its closing quote. Returns its first byte, or NULL once all has been copied. */
static const char *next_value(struct scanner *in, struct buf *out)
{
    const char *from = in->at;
    for (const char *quote; (quote = strchr(in->at, '"')) != NULL;) {
        in->at = quote;
        scan_skip_string(in);
        if (scan_peek(&(struct scanner){in->at, in->end}) != ':') {
            buf_add(out, from, (size_t)(quote + 1 - from));
            return quote + 1;
        }
    }
    buf_add_text(out, from);
    return NULL;
}

static bool is_inside_character(const char *at)
{
    bool is_low_surrogate = strncasecmp(at, "\\ud", 3) == 0 && strchr("cdefCDEF", at[3]) != NULL;
    return is_low_surrogate || (*at & 0xC0) == 0x80;
}

static size_t start_length(const char *text, size_t length)
{
    size_t taken = 0;
    while (taken < length && (taken < START_BYTES || is_inside_character(text + taken)))
        taken += text[taken] != '\\' ? 1 : text[taken + 1] == 'u' ? 6 : 2;
    return taken;
}

static bool goes_aside(const char *text, size_t length)
{
    return length > (strncasecmp(text, "data:", 5) == 0 ? FILE_BYTES_MAX : TEXT_BYTES_MAX) ||
           memmem(text, length, MARK, strlen(MARK)) != NULL;
}

/* The digest keeps two documents apart that differ only in what is set aside. */
static void add_stub(struct buf *out, const char *text, size_t length, size_t offset)
{
    struct digest digest = sha256(text, length);
    char hex[SHA256_HEX_SIZE];
    digest_hex(&digest, hex);
    buf_printf(out, MARK "%zu:%zu:%s" MARK "%.*s…", offset, length, hex,
               (int)start_length(text, length), text);
}

/* The strings are moved to the front of the document's own memory, which becomes aside. */
void json_set_aside(struct buf *document, struct buf *aside)
{
    struct buf rest = {0};
    size_t moved = 0;
    struct scanner in = {buf_text(document), buf_text(document) + document->length};
    for (const char *text; (text = next_value(&in, &rest)) != NULL;) {
        size_t length = (size_t)(in.at - 1 - text);
        if (goes_aside(text, length)) {
            add_stub(&rest, text, length, moved);
            memmove(document->data + moved, text, length);
            moved += length;
        } else {
            buf_add(&rest, text, length);
        }
        buf_add_char(&rest, '"');
    }
    buf_truncate(document, moved);
    *aside = *document;
    *document = rest;
}

void json_put_back(struct buf *out, const char *document, const char *aside)
{
    size_t size = strlen(aside);
    struct scanner in = {document, document + strlen(document)};
    buf_reserve(out, (size_t)(in.end - in.at) + size);
    for (const char *text; (text = next_value(&in, out)) != NULL;) {
        char *after = NULL;
        size_t offset = strncmp(text, MARK, strlen(MARK)) == 0
                            ? strtoul(text + strlen(MARK), &after, 10)
                            : size;
        size_t length = offset < size && *after == ':' ? strtoul(after + 1, NULL, 10) : 0;
        if (length > 0 && length <= size - offset)
            buf_add(out, aside + offset, length);
        else
            buf_add(out, text, (size_t)(in.at - 1 - text));
        buf_add_char(out, '"');
    }
}
