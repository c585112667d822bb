/* Files in a bucket of S3, or of a store like it. store.h says what each does. */
#pragma once

#include "handlers/service.h"

#include <stdatomic.h>

struct upload {
    int fd;
    int64_t length;
    const char *type;
};

bool bucket_put(const struct file_settings *settings, const char *id, const struct upload *upload,
                const atomic_bool *is_stopping, struct buf *error);
bool bucket_read(const struct file_settings *settings, const char *id, struct buf *content,
                 struct buf *error);
bool bucket_delete(const struct file_settings *settings, const char *id,
                   const atomic_bool *is_stopping, struct buf *error);

/* Adds an address at which anybody can make the request for an hour. query is as sigv4.h takes it.
 */
void bucket_link(struct buf *out, const struct file_settings *settings, const char *method,
                 const char *id, const char *query);
