/* CSV as spreadsheets write and read it, on libcsv. */
#pragma once

#include "base/buf.h"

struct csv_row {
    size_t line; /* on which it starts */
    size_t first, count;
};

struct csv_table {
    struct csv_row *rows; /* only those with something in them */
    size_t count;
    size_t broken_line; /* of the row whose quotes are wrong, where reading stopped; or 0 */
    struct buf texts, offsets, row_bytes;
};

/* text is UTF-8 with "\n" line ends, as text_decode_file leaves it. */
void csv_table_read(struct csv_table *table, const char *text, size_t length, char separator);
/* Trimmed, and "" where the row has no such column. */
const char *csv_cell(const struct csv_table *table, const struct csv_row *row, size_t column);
void csv_table_free(struct csv_table *table);

/* Adds text as a quoted cell that no spreadsheet will run as a formula. */
void csv_add_text(struct buf *out, const char *text);
