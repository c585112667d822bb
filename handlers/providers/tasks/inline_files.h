/* The files that came within a report. They are put into the database before the report is
 * acknowledged, a piece at a time, and are copied to the store from there. */
#pragma once

#include "handlers/service.h"

enum { INLINE_FILES_MAX = 100 };

/* Start with {0}. */
struct inline_files {
    struct inline_file {
        char *type;
        struct buf content;
        bool is_preview;
    } * all;
    size_t count, bytes;
};

/* Takes content. An empty file, or one too many, is dropped. */
void inline_files_add(struct inline_files *files, const char *type, struct buf content,
                      bool is_preview);
void inline_files_free(struct inline_files *files);

/* inbox_add, after the files, which it takes. The event's fact names their task. While many bytes
 * are on their way, a poll's event ends at once as INBOX_NOT_STORED. */
void inline_files_store(struct service *service, struct inline_files *files,
                        const struct inbox_event *event, inbox_done_fn *done, void *context);
