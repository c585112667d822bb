/* Where files are kept: a folder, or a bucket. Each is whole there or absent, under its id.
 * Everything here blocks, and may run on any thread. On false, the reason is added to error. */
#pragma once

#include "handlers/service.h"

#include <stdatomic.h>

/* A file that is being written. Start with the first three members, which are borrowed. */
struct draft {
    const struct file_settings *settings;
    const char *id;
    const atomic_bool *is_stopping; /* ends an upload; may be NULL */

    bool is_open;
    int fd;
    int64_t length;
    char *path; /* NULL for a bucket, whose drafts have no name */
};

/* Close it either way. */
MUST_CHECK bool draft_open(struct draft *draft, struct buf *error);
/* Whether that many more bytes would leave the disk enough for everything else on it. */
MUST_CHECK bool draft_has_room(const struct draft *draft, int64_t more, struct buf *error);
MUST_CHECK bool draft_write(struct draft *draft, const char *bytes, size_t length,
                            struct buf *error);
/* Puts it into the store durably, to be served as that type. */
MUST_CHECK bool draft_keep(struct draft *draft, const char *type, struct buf *error);
/* Does nothing if it is not open. */
void draft_close(struct draft *draft);

/* Also deletes a draft that a crash has left. It is no fault if there is neither. */
MUST_CHECK bool store_delete(const struct file_settings *settings, const char *id,
                             const atomic_bool *is_stopping, struct buf *error);
/* For a file of a few bytes. */
MUST_CHECK bool store_read(const struct file_settings *settings, const char *id,
                           struct buf *content, struct buf *error);
/* Opens a folder's file for reading; -1 with errno if it cannot. */
int store_open(const struct file_settings *settings, const char *id);
