/* Scenario files, cut into scenarios and steps. docs/internals/contributing.md describes the
 * language. */
#pragma once

#include <stddef.h>

struct step {
    const char *file;
    int line;
    char *text; /* with the lines indented under it, less that indentation */
};

struct scenario {
    char *title;
    struct step *steps; /* the file's opening steps, then its own */
    size_t count;
};

struct scenarios {
    struct scenario *all;
    size_t count;
};

/* Adds the file's scenarios whose titles hold title_part. path is borrowed. */
void scenarios_read(struct scenarios *scenarios, const char *path, const char *title_part);
void scenarios_free(struct scenarios *scenarios);
