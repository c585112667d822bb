/* A kind of file that can be imported: its columns, and what a row of them means. */
#pragma once

#include "base/text/faults.h"
#include "base/text/spelling.h"

#include <jansson.h>

enum { IMPORT_COLUMNS_MAX = 8, COLUMN_NAMES_MAX = 8 };

enum cell_type { CELL_TEXT, CELL_NUMBER, CELL_MOMENT };

struct import_column {
    /* Matched by letters and digits alone, in any case. The first is its own, and wins. */
    const char *names[COLUMN_NAMES_MAX];
    enum cell_type type;
    bool is_required; /* in the header */
};

struct import_row {
    bool is_last;
    /* By the format's columns; NULL if empty. Numbers and moments are in their plain forms. */
    const char *cells[IMPORT_COLUMNS_MAX];
};

struct import_format {
    const char *name;  /* in reports */
    const char *title; /* in sentences */
    struct import_column columns[IMPORT_COLUMNS_MAX];
    /* Optional: how the program that makes such files writes a date, with 0 for each digit, and
     * what it means by it. */
    const char *own_date_shape;
    enum date_order own_date_order;
    /* What is wrong with the row, or NULL. */
    const char *(*fault_of)(const struct import_row *row);
    /* Is given only a sound row. NULL if it is passed over. */
    json_t *(*read)(const struct import_row *row);
    /* Two members of what that returns. No two rows have the same `key`, except that a row which
     * also has the same `meaning` is passed over. With no `meaning`, every repeat is refused. */
    const char *key, *meaning;
    const char *repeat_fault; /* may name those members, and the {{earlier_line}} */
};
