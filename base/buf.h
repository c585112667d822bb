/* A growing run of bytes. Start with {0}. Once added to, data always ends in an uncounted NUL. */
#pragma once

#include "base/mem.h"

#include <stdbool.h>

struct buf {
    char *data;
    size_t length;
    size_t capacity;
};

void buf_add(struct buf *buf, const void *bytes, size_t length);
void buf_add_char(struct buf *buf, char c);
void buf_add_text(struct buf *buf, const char *text);
void buf_printf(struct buf *buf, const char *format, ...) PRINTF_LIKE(2);

/* Makes room for extra bytes, so that adding them moves nothing. */
void buf_reserve(struct buf *buf, size_t extra);
void buf_truncate(struct buf *buf, size_t length);

/* Never NULL. */
const char *buf_text(const struct buf *buf);
/* Hands the text to the caller, who frees it, and leaves buf empty. */
char *buf_take(struct buf *buf);
void buf_free(struct buf *buf);

/* Adds a file's bytes. On false, errno says why; EFBIG if it has more than bytes_max. */
MUST_CHECK bool buf_read_file(struct buf *buf, const char *path, size_t bytes_max);
/* Replaces a file with text, readable by its owner alone. On false, errno says why. */
MUST_CHECK bool file_write(const char *path, const char *text);
