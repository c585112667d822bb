/* Points out where a catalog relies on a default that has changed since 0.2.0. */
#pragma once

#include "base/buf.h"

#include <jansson.h>

/* Adds a line to notes for each such default. catalog is as catalog_read() gives it. */
void note_changed_defaults(const json_t *catalog, const json_t *providers, struct buf *notes);
