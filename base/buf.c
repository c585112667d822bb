#include "base/buf.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void buf_reserve(struct buf *buf, size_t extra)
{
    size_t needed = buf->length + extra + 1;
    if (buf->data != NULL && needed <= buf->capacity)
        return;
    size_t doubled = buf->capacity < 32 ? 64 : buf->capacity * 2;
    buf->capacity = needed > doubled ? needed : doubled;
    buf->data = must(realloc(buf->data, buf->capacity));
    buf->data[buf->length] = '\0';
}

void buf_add(struct buf *buf, const void *bytes, size_t length)
{
    buf_reserve(buf, length);
    if (length > 0)
        memcpy(buf->data + buf->length, bytes, length);
    buf->length += length;
    buf->data[buf->length] = '\0';
}

void buf_add_char(struct buf *buf, char c)
{
    buf_add(buf, &c, 1);
}

void buf_add_text(struct buf *buf, const char *text)
{
    buf_add(buf, text, strlen(text));
}

void buf_printf(struct buf *buf, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = xvasprintf(format, arguments);
    va_end(arguments);
    buf_add_text(buf, text);
    free(text);
}

void buf_truncate(struct buf *buf, size_t length)
{
    if (length < buf->length) {
        buf->length = length;
        buf->data[length] = '\0';
    }
}

const char *buf_text(const struct buf *buf)
{
    return buf->data != NULL ? buf->data : "";
}

char *buf_take(struct buf *buf)
{
    buf_reserve(buf, 0);
    char *text = buf->data;
    *buf = (struct buf){0};
    return text;
}

void buf_free(struct buf *buf)
{
    free(buf->data);
    *buf = (struct buf){0};
}

bool buf_read_file(struct buf *buf, const char *path, size_t bytes_max)
{
    FILE *file = fopen(path, "rbe");
    if (file == NULL)
        return false;
    char block[16384];
    size_t got;
    buf_reserve(buf, 0);
    while (buf->length <= bytes_max && (got = fread(block, 1, sizeof block, file)) > 0)
        buf_add(buf, block, got);
    int error = ferror(file) ? errno : buf->length > bytes_max ? EFBIG : 0;
    fclose(file);
    errno = error;
    return error == 0;
}

bool file_write(const char *path, const char *text)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (fd < 0)
        return false;
    bool is_written = dprintf(fd, "%s", text) >= 0;
    return close(fd) == 0 && is_written;
}
