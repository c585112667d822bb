/* Reading a file for `creditd import`: bytes in, rows or faults out, with no database. */
#pragma once

#include "handlers/providers/import_format.h"

extern const struct import_format format_balances, format_customer_map;

/* What is wrong with a cell as an account's id, or NULL. */
const char *import_account_fault(const char *id);

/* Each may be left zero, for the file to show. */
struct import_options {
    enum decimal_mark mark;
    enum date_order order;
    const char *encoding; /* as iconv names it; for a file that is neither UTF-8 nor UTF-16 */
    const struct import_format *format; /* the only one that will do */
};

struct import_file {
    const struct import_format *format;
    /* Owned. Each has its `line`. A balance has `account` and `credits`, and may have `email`,
     * `expires_at` and `note`. A payment has its id as `payment`, and is an event of a `provider`
     * with an `id`, a `type`, a `body` and a `fact`. */
    json_t *rows;
    json_t *unread_columns;       /* owned; their names */
    size_t passed_over;           /* rows that are no payment to us, or repeat another */
    const char *assumed_encoding; /* if the file and the options named none */
};

/* Decodes bytes in place. False if it adds faults, and then there is nothing to free. */
MUST_CHECK bool import_file_read(struct import_file *file, struct buf *bytes,
                                 const struct import_options *options, struct faults *faults);
void import_file_free(struct import_file *file);
