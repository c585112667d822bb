/* The map for `creditd adopt`: which account each of a provider's customers is. */
#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/import/dumped.h"
#include "daemon/import/file.h"

#include <string.h>

enum { CUSTOMER, ACCOUNT };

static const char *fault_of(const struct import_row *row)
{
    const char *customer = row->cells[CUSTOMER], *account = row->cells[ACCOUNT];
    if (!text_is_id(customer, JSON_ID_BYTES_MAX) || strpbrk(customer, " @") != NULL)
        return "the customer must be the provider's id of one";
    /* A map is often a join, and every customer that it left unmatched would share one account. */
    if (dumped_is_null(account))
        return "the account is a database's NULL; write its id, or take the row out";
    return import_account_fault(account);
}

static json_t *read_link(const struct import_row *row)
{
    return must(
        json_pack("{s:s, s:s}", "customer", row->cells[CUSTOMER], "account", row->cells[ACCOUNT]));
}

const struct import_format format_customer_map = {
    .name = "map",
    .title = "a map",
    .columns =
        {
            [CUSTOMER] = {{"customer", "customer_id"}, CELL_TEXT, true},
            [ACCOUNT] = {{"account", "account_id", "user", "user_id"}, CELL_TEXT, true},
        },
    .fault_of = fault_of,
    .read = read_link,
    .key = "customer",
    .meaning = "account",
    .repeat_fault =
        "line {{earlier_line}} gives customer \"{{customer}}\" another account; keep one of them",
};
