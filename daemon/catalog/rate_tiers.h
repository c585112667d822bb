/* A model's rates by the length of its context: a JSON array, as price_file.h describes it. */
#pragma once

#include <jansson.h>

enum { RATE_MAX = 1000000000 };

/* Takes rates. Keeps the tiers in order, and the first of two with one threshold. */
void rate_tiers_add(json_t *tiers, json_int_t above, json_t *rates);

/* A file's tier lists only what it changes. This gives each all of its rates. */
void rate_tiers_complete(const json_t *tiers);

/* The same for a service such as flex, from the completed tiers of the standard one. */
void rate_tiers_complete_like(json_t *tiers, const json_t *standard);

/* The lowest tier's rate for the param, or NULL. It is borrowed. */
const json_t *rate_tiers_base(const json_t *tiers, const char *param);
