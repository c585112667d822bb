/* What is wrong with a file that a person wrote, one fault a line, as "FILE:LINE: what and how to
 * mend it". All are gathered, so that one run shows them all. */
#pragma once

#include "base/buf.h"

struct faults {
    const char *file;
    size_t count;
    struct buf text;
    /* Borrowed, and may be NULL: for what can be used but is surely a mistake. */
    struct faults *warnings;
};

/* With line 0 there is no line to name. */
void faults_add(struct faults *faults, size_t line, const char *format, ...) PRINTF_LIKE(3);
