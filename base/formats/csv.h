/* CSV as spreadsheets write and read it, on libcsv. */
#pragma once

#include "base/buf.h"

#include <csv.h>
#include <stdio.h>

enum { CSV_ROW_BYTES_MAX = 1 << 20 };

struct csv_row {
    size_t line;  /* on which it starts */
    size_t count; /* of its cells */
    struct buf texts, offsets;
};

/* Reads one row at a time, from UTF-8 with "\n" line ends, as text_decode leaves it. */
struct csv_reader {
    struct csv_row row;
    size_t next_line;
    bool is_broken; /* that row's quotes are wrong, or it is too long, and reading has stopped */
    FILE *file;
    struct csv_parser parser;
    bool has_text, has_ended;
};

/* Starts where the file stands, and gives that line the number `line`. The file is borrowed. */
void csv_reader_open(struct csv_reader *reader, FILE *file, char separator, size_t line);
/* Fills in reader->row with the next row that has something in it. False at the end. */
bool csv_reader_next(struct csv_reader *reader);
void csv_reader_close(struct csv_reader *reader);

/* Trimmed, and "" where the row has no such column. */
const char *csv_cell(const struct csv_row *row, size_t column);
void csv_row_free(struct csv_row *row);

/* Adds text as a quoted cell that no spreadsheet will run as a formula. */
void csv_add_text(struct buf *out, const char *text);
