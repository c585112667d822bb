/* Fetching a file from where a task's report says it is. A model's output may name any address, so
 * only public https ones are tried, and those of the provider's own API. */
#pragma once

#include "handlers/files/store.h"
#include "handlers/files/types.h"

enum copy_outcome {
    COPY_KEPT,
    COPY_ABSENT,    /* the source says that it has no such file */
    COPY_FORBIDDEN, /* its address is not to be fetched */
    COPY_TOO_LARGE,
    COPY_NOT_STORED, /* the fault is the store's */
    COPY_FAILED,
};

/* Fills an open draft. It blocks, and may run on any thread. With COPY_KEPT the draft is whole, and
 * type is set; otherwise the reason is added to error. provider_url may be NULL. */
enum copy_outcome download(const char *url, const char *provider_url, struct draft *draft,
                           struct file_type *type, struct buf *error);
