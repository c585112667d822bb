/* The public keys at a JWKS URL, cached. While the URL is down, the keys last seen still serve. */
#pragma once

#include "base/clients/fetch.h"

#include <jansson.h>

struct jwks;

/* keys is the borrowed "keys" array; NULL if it has never been fetched. */
typedef void jwks_ready_fn(void *context, const json_t *keys);

/* url is borrowed. */
struct jwks *jwks_new(struct fetcher *fetcher, const char *url);
/* For keys that must not serve past an age. setting is the URL's name in the log. */
struct jwks *jwks_new_expiring(struct fetcher *fetcher, const char *url, const char *setting,
                               double life_s);
/* Calls ready at once, unless kid is not among the keys and it is time to look again. */
void jwks_get(struct jwks *jwks, const char *kid, jwks_ready_fn *ready, void *context);
/* Cancel the fetcher's calls first. */
void jwks_free(struct jwks *jwks);
