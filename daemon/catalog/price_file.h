/* The public lists of language models' prices: LiteLLM's, and models.dev's. */
#pragma once

#include <jansson.h>

/* The models that are priced by the token, in the file's order, or NULL if the file is of neither
 * kind. The caller owns the array. Each has:
 *   id, provider  the provider only in a file that lists a model under several
 *   tiers         from the lowest up, each with `above` (tokens of context; 0 in the first) and
 *                 `rates` (param to dollars for a million)
 *   caveat        optional: what the rates cannot say */
json_t *price_file_models(const json_t *file);
