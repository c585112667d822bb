/* The public lists of language models' prices: LiteLLM's, and models.dev's. */
#pragma once

#include <jansson.h>

/* The file's models in its order, or NULL if it has no token prices in either form. The caller owns
 * the array. Each has:
 *   id, provider       the provider only in a file that lists a model under several
 *   tiers              from the lowest up, each with `above` (tokens of context; 0 in the first)
 *                      and `rates` (param to dollars for a million)
 *   services           other ways to be served, each with `param`, `value` and its own `tiers`
 *   max_output_tokens  optional
 *   left_out           the file's keys for prices that are in none of those
 * *unpriced_count is how many more it has, which are not priced by the token. */
json_t *price_file_models(const json_t *file, size_t *unpriced_count);
