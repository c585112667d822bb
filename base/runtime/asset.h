/* Files compiled into the binary: SQL, pages, templates. scripts/embed writes the table. */
#pragma once

#include <stddef.h>

struct asset {
    const char *path; /* as in the source tree */
    const char *data; /* followed by a NUL */
    size_t size;
};

/* Sorted by path; ends with a NULL one. */
extern const struct asset assets[];

const struct asset *asset_find(const char *path);
