/* A filter that is misspelt, and so ignored, would list what the caller meant to leave out. */
#pragma once

#include "base/buf.h"

/* What is wrong with the first parameter at fault, whose name is left in name; or NULL. taken is
 * the route's, as in "limit, after", or NULL. The caller frees the text. */
char *query_fault(const char *query, const char *taken, struct buf *name);
