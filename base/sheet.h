/* CSV as spreadsheets write and read it, on libcsv. */
#pragma once

#include "base/buf.h"

struct sheet_row {
    size_t line; /* on which it starts */
    size_t first, count;
};

struct sheet {
    struct sheet_row *rows; /* only those with something in them */
    size_t count;
    size_t broken_line; /* of the row whose quotes are wrong, where reading stopped; or 0 */
    struct buf texts, offsets, row_bytes;
};

/* text is UTF-8 with "\n" line ends, as text_decode_file leaves it. */
void sheet_read(struct sheet *sheet, const char *text, size_t length, char separator);
/* Trimmed, and "" where the row has no such column. */
const char *sheet_cell(const struct sheet *sheet, const struct sheet_row *row, size_t column);
void sheet_free(struct sheet *sheet);

/* Adds text as a quoted cell that no spreadsheet will run as a formula. */
void sheet_add_text(struct buf *out, const char *text);
