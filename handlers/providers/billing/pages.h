/* The size of a list's pages. A pass keeps it in its progress, as `limit`, once it has shrunk. */
#pragma once

#include "handlers/providers/answer.h"

#include <stdint.h>

int64_t page_limit(const json_t *progress, int64_t first_limit);
/* Whether the page was too large, and is now to be asked for with half as many items. */
bool page_shrink(json_t *progress, int64_t first_limit, const struct answer *answer);
