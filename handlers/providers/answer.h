/* What a provider's reply to a call amounts to. */
#pragma once

#include "base/clients/fetch.h"

#include <jansson.h>

enum answer_kind {
    ANSWER_OK,
    ANSWER_REFUSED,      /* this request will never do */
    ANSWER_THROTTLED,    /* not now; nothing was done */
    ANSWER_KEY_REJECTED, /* not until the operator mends the key; nothing was done */
    ANSWER_UNAVAILABLE,  /* not now; nothing was done */
    ANSWER_UNKNOWN,      /* it may or may not have been done */
};

struct answer {
    enum answer_kind kind;
    long status;               /* that the reply amounts to; 0 if none came */
    const json_t *json;        /* with ANSWER_OK, never NULL */
    const char *error;         /* otherwise: the status, and the provider's own words */
    const char *error_for_log; /* about a task, without those words: they may quote a prompt */
    const struct fetch_reply *reply; /* about a task, with its body abridged */
    const struct fetch_reply *whole; /* as it came */
    bool is_too_large;               /* in bytes or in values, so asking for less may do */
    bool lacks_version;              /* it has dropped ours, and answered in its current one */
};

/* The answer is only borrowed. */
typedef void answer_fn(void *context, const struct answer *answer);
