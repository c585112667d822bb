/* What kind of file a result is. Only types that are listed here are ever stored or served, as a
 * model's output is a stranger's, and a page or an SVG image would run as the seller's site. */
#pragma once

#include <stdbool.h>

enum { EXTENSION_SIZE = 12 };

struct file_type {
    const char *name;               /* static */
    char extension[EXTENSION_SIZE]; /* letters and digits; may be empty */
};

/* By the type that its source declares, or else by the end of its path. Either may be NULL. */
struct file_type file_type_of(const char *declared, const char *path);

/* The type to serve a file as: its own if it is a raster image, audio or video. */
const char *file_type_served(const char *name);
bool file_type_is_shown(const char *name);
