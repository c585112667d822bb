/* The public keys at a JWKS URL, cached. While the URL is down, the keys last seen still serve. */
#pragma once

#include "base/clients/fetch.h"

#include <jansson.h>

struct jwks;

/* keys is the borrowed "keys" array; NULL if it has never been fetched. */
typedef void jwks_ready_fn(void *context, const json_t *keys);

/* url is borrowed, and setting is its name in the log. Keys older than life_s do not serve, unless
 * that is 0. */
struct jwks *jwks_new(struct fetcher *fetcher, const char *url, const char *setting, double life_s);
/* Calls ready at once, unless kid is not among the keys and it is time to look again. */
void jwks_get(struct jwks *jwks, const char *kid, jwks_ready_fn *ready, void *context);
/* Cancel the fetcher's calls first. */
void jwks_free(struct jwks *jwks);
