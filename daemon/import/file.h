/* Reading a file for `creditd import`: bytes in, rows or faults out, with no database. */
#pragma once

#include "handlers/providers/import_format.h"

#include <stdio.h>

extern const struct import_format format_balances, format_customer_map;

/* What is wrong with a cell as an account's id, or NULL. */
const char *import_account_fault(const char *id);

/* Each may be left zero. */
struct import_options {
    enum decimal_mark mark;
    enum date_order order;
    const char *encoding;               /* as iconv names it; NULL is UTF-8 */
    const struct import_format *format; /* the only one that will do */
};

struct import_file {
    const struct import_format *format;
    json_t *unread_columns; /* their names */
    size_t rows;            /* that import_file_next will give */
    size_t passed_over;     /* rows that are no payment to us, or repeat another */
    struct import_reader *reader;
};

/* Reads all of input, and checks every row. False if it adds faults. Close the file either way;
 * faults is borrowed until then. */
MUST_CHECK bool import_file_open(struct import_file *file, FILE *input,
                                 const struct import_options *options, struct faults *faults);
/* The next row, which the caller owns, or NULL at the end. Each has its `line`. A balance has
 * `account` and `credits`, and may have `email`, `expires_at` and `note`. A payment has its id as
 * `payment`, and is an event of a `provider` with an `id`, a `type`, a `body` and a `fact`. */
json_t *import_file_next(struct import_file *file);
void import_file_close(struct import_file *file);
