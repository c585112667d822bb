/* Finding a CSV file's header, which shows its format, its separator and its columns. */
#pragma once

#include "base/formats/csv.h"
#include "handlers/providers/import_format.h"

struct header {
    const struct import_format *format;
    char separator;
    long offset; /* in the file */
    size_t line;
    size_t places[IMPORT_COLUMNS_MAX]; /* of the format's columns; SIZE_MAX for one it lacks */
    size_t found;                      /* how many of the required ones */
    const char *missing, *doubled;     /* a column's name, if any is */
};

/* formats ends with NULL. False if it adds a fault. */
MUST_CHECK bool header_find(struct header *header, FILE *text,
                            const struct import_format *const *formats, struct faults *faults);
void refuse_broken_row(struct faults *faults, size_t line);
