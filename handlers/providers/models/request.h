/* What a model call asks for. It is read for its cost alone, and is sent on as it came, but for its
 * cap and a stream's usage. */
#pragma once

#include "base/formats/json.h"
#include "handlers/providers/models/format.h"

enum { MODEL_EDITS_MAX = 3 };

/* The bytes from start to end give way to a text with a value in it. */
struct model_edit {
    size_t start, end;
    char before[64], after[4];
    int64_t asked; /* the cap that is there, or -1 */
    bool is_cap;
};

struct model_request {
    /* Its `params`, `cap`, `choices`, `searches` and `prompt_tokens`, as SQL takes them. `fields`
     * and `costly` name what the catalog must list: for users, and for anybody. Owned. */
    json_t *facts;
    int64_t likely_prompt_tokens; /* prompt_tokens errs on the high side */
    char *faulty_field;           /* owned */
    const char *fault;
    struct model_edit edits[MODEL_EDITS_MAX]; /* in the order of the body */
    int edit_count;
};

/* model is NULL unless the path names it. On false there is a fault. Free request either way. */
MUST_CHECK bool model_request_read(struct model_request *request, const struct model_format *format,
                                   const char *model, const char *body, size_t length);
/* Adds each name of an anthropic-beta header that is not known to be harmless. */
void model_request_add_betas(struct model_request *request, const char *header);
void model_request_free(struct model_request *request);
