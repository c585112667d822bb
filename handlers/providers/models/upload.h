/* A model call's body as it is sent: the one that came, with its edits. That is not copied. */
#pragma once

#include "handlers/providers/models/request.h"

struct model_piece {
    const char *bytes;
    size_t length;
};

struct model_upload {
    size_t length; /* of all that is still to be read */

    struct model_piece pieces[2 * MODEL_EDITS_MAX + 1]; /* private */
    char texts[MODEL_EDITS_MAX][96];
    int count, next;
};

/* Borrows body until all has been read. */
void model_upload_start(struct model_upload *upload, const struct model_request *request,
                        const char *body, size_t length, int64_t cap);
size_t model_upload_read(struct model_upload *upload, char *bytes, size_t size);
