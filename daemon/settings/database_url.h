/* Connection strings as hosts hand them out, which are often written for another client. */
#pragma once

#include "base/buf.h"

/* Whether it is meant for PostgreSQL at all, be it sound or not. Takes NULL. */
bool database_url_is_postgres(const char *url);

/* The same string as libpq takes it, which the caller frees. If libpq cannot, it is NULL, and what
 * to mend is added to fault, with nothing that could be part of a password. */
char *database_url_for_libpq(const char *url, struct buf *fault);
