/* fal's queue, and what its callbacks share with it. */
#pragma once

#include "handlers/providers/provider.h"

/* In the order of own_settings. */
enum { FAL_JWKS_URL, FAL_USER_ID };

extern const struct task_api fal_queue;

/* The fact for a request that failed with this HTTP status and this body. */
json_t *fal_failure(const char *task_id, long status, const json_t *body, const char *fallback);

/* Whether a callback's query is one that creditd made for the job that it names. */
bool fal_query_is_ours(const char *query, const char *api_key);
