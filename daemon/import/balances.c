/* Opening balances: one row for each account. */
#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/import/file.h"

#include <stdio.h>
#include <string.h>

enum { ACCOUNT, CREDITS, EMAIL, EXPIRES_AT, NOTE };
enum { ACCOUNT_BYTES_MAX = 255, NOTE_BYTES_MAX = 2000 };

/* A spreadsheet turns a long numeric id into 1.23457E+17, and its digits are lost. */
static bool is_rounded(const char *id)
{
    int end = 0;
    return sscanf(id, "%*1[0-9]%*1[.,]%*[0-9]%*1[Ee]+%*[0-9]%n", &end) == 0 && end > 0 &&
           id[end] == '\0';
}

/* What a formula leaves where it failed, as a look-up does that finds no row. */
static bool is_formula_error(const char *id)
{
    return text_among(id, (const char *[]){"#N/A", "#NV", "#N/D", "#N/B", NULL}) ||
           (id[0] == '#' && (text_ends(id, "!") || text_ends(id, "?")));
}

static bool is_total(const char *id)
{
    return text_among_any_case(id, TEXTS("total", "total:", "totals", "grand total", "sum"));
}

const char *import_account_fault(const char *id)
{
    if (id == NULL)
        return "the account is empty";
    if (!text_is_id(id, ACCOUNT_BYTES_MAX))
        return "the account must be at most 255 bytes long, with no control characters";
    if (is_rounded(id))
        return "a spreadsheet has rounded the account's id; export that column as text";
    if (is_formula_error(id))
        return "the account is a spreadsheet's error; write its id, or take the row out";
    return NULL;
}

static const char *fault_of(const struct import_row *row)
{
    const char *const *cells = row->cells;
    if (import_account_fault(cells[ACCOUNT]) != NULL)
        return import_account_fault(cells[ACCOUNT]);
    if (row->is_last && is_total(cells[ACCOUNT]))
        return "this looks like a total; take the row out, or move it up if it is an account";
    if (cells[CREDITS] == NULL)
        return "the credits are empty; write 0 for none";
    if (cells[CREDITS][0] == '-')
        return "the credits are below zero; an account cannot open in debt";
    if (cells[EMAIL] != NULL && !text_is_email(cells[EMAIL]))
        return "the email is not an address; mend it or leave it empty";
    if (cells[NOTE] != NULL && strlen(cells[NOTE]) > NOTE_BYTES_MAX)
        return "the note is longer than 2000 bytes";
    return NULL;
}

static json_t *read_balance(const struct import_row *row)
{
    json_t *balance = must(json_object());
    for (size_t i = ACCOUNT; i <= NOTE; i++)
        json_set_text(balance, format_balances.columns[i].names[0], row->cells[i]);
    return balance;
}

const struct import_format format_balances = {
    .name = "balances",
    .title = "opening balances",
    .columns =
        {
            [ACCOUNT] = {{"account", "account_id", "user", "user_id", "id"}, CELL_TEXT, true},
            [CREDITS] = {{"credits", "balance", "opening_balance", "credits_remaining",
                          "credit_balance"},
                         CELL_NUMBER,
                         true},
            [EMAIL] = {{"email", "email_address"}, CELL_TEXT, false},
            [EXPIRES_AT] = {{"expires_at", "expires", "expires_on", "expiry", "expiry_date",
                             "expiration", "expiration_date"},
                            CELL_MOMENT,
                            false},
            [NOTE] = {{"note", "notes"}, CELL_TEXT, false},
        },
    .fault_of = fault_of,
    .read = read_balance,
    .key = "account",
    .repeat_fault = "account \"{{account}}\" is on line {{earlier_line}} too; keep one of them",
};
