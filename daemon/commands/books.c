#include "handlers/api/v1/books.h"

#include "base/text/text.h"
#include "daemon/commands/caller.h"

static void print_csv(const json_t *books)
{
    struct buf csv = {0}, shown = {0};
    books_add_csv(&csv, books);
    text_add_visible(&shown, csv.data, "\r\n");
    fputs(shown.data, stdout);
    buf_free(&csv);
    buf_free(&shown);
}

static void print_tables(const json_t *books)
{
    static const struct column payments[] = {
        {"unit", false},   {"paid", true},  {"refunded", true},    {"tax", true},
        {"overage", true}, {"other", true}, {"tax_unknown", true}, {0}};
    struct column roll_forward[] = {
        {"origin", false}, {"opening", true},  {"added", true},   {"spent", true},
        {"expired", true}, {"reversed", true}, {"closing", true}, {0}};
    json_t *credits = books_credit_rows(books), *money = books_money_rows(books);
    print_record(books, (const char *[]){"month", "exact_since", NULL});
    puts("\nCredits");
    print_table(credits, roll_forward);
    if (json_array_size(money) > 0) {
        roll_forward[0].key = "unit";
        puts("\nTheir value, before tax");
        print_table(money, roll_forward);
        puts("\nPayments");
        print_table(money, payments);
    }
    json_decref(credits);
    json_decref(money);
}

static int run(const struct arguments *arguments)
{
    bool is_csv = option(arguments, "csv") != NULL;
    if (is_csv && option(arguments, "json") != NULL)
        return usage_error(arguments->command, "--csv cannot go with --json");
    struct caller caller;
    caller_open(&caller, arguments);
    caller_pass_option(&caller, caller.query, "month");
    caller_read(&caller, "v1_books");
    if (caller_wants_text(&caller))
        (is_csv ? print_csv : print_tables)(caller.reply);
    return caller_close(&caller);
}

const struct command command_books = {
    .name = "books",
    .summary = "Show a month's books: what was sold, spent and refunded, and what is still owed",
    .details = "In each row, opening + added - spent - expired - reversed = closing. Months are\n"
               "UTC, and one that is over never changes.",
    .example = "creditd books --month 2030-01 --csv > january.csv",
    .options = {{"month", "YYYY-MM", "The present one by default"},
                {"csv", NULL, "Print CSV, with a row for each origin and each currency"},
                JSON_OPTION},
    .run = run,
};
