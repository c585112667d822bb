/* Variants by the values that they want, so that none need be compared with all the others.
 * An index starts as an empty JSON object. */
#pragma once

#include <jansson.h>

void variant_index_add(json_t *index, const json_t *variant, size_t place);

/* A new list of places, with those of all variants whose `when` covers this one's, and few more. */
json_t *variant_index_find(const json_t *index, const json_t *variant);
