/* Reads and checks the catalog file. What it means is up to the SQL, which takes it as JSON. */
#pragma once

#include "base/text/faults.h"

#include <jansson.h>

/* providers says, by name, which "routes" each has. Both return NULL if they add faults. */
json_t *catalog_read(const char *path, const json_t *providers, struct faults *faults);
json_t *catalog_parse(struct buf *file, const json_t *providers, struct faults *faults);
