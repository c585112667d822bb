#include "base/formats/csv.h"
#include "base/formats/json.h"
#include "daemon/commands/caller.h"

/* clang-format off */
#define ROLL_FORWARD \
    {"opening", true}, {"added", true}, {"spent", true}, {"expired", true}, {"reversed", true}, {"closing", true}
#define PAYMENTS \
    {"paid", true}, {"refunded", true}, {"tax", true}, {"overage", true}, {"other", true}, {"tax_unknown", true}
/* clang-format on */

static json_t *row_new(const json_t *books, const char *unit, const char *origin, json_t *figures)
{
    json_t *row = must(json_copy(figures));
    json_set_text(row, "month", json_text_at(books, "month"));
    json_set_text(row, "unit", unit);
    json_set_text(row, "origin", origin);
    return row;
}

static json_t *credit_rows(const json_t *books)
{
    static const char *const origins[] = {"bought", "plan", "free", "overage", "debt"};
    json_t *rows = must(json_array()), *credits = json_at(books, "credits");
    for (size_t i = 0; i < COUNT_OF(origins); i++)
        json_array_append_new(rows,
                              row_new(books, "credits", origins[i], json_at(credits, origins[i])));
    return rows;
}

static json_t *money_rows(const json_t *books)
{
    json_t *rows = must(json_array()), *figures;
    const char *currency;
    json_object_foreach(json_at(books, "money"), currency, figures)
        json_array_append_new(rows, row_new(books, currency, NULL, figures));
    return rows;
}

static void add_cell(struct buf *line, const json_t *value, bool is_number)
{
    struct buf text = {0};
    if (json_is_integer(value))
        buf_printf(&text, "%lld", json_integer_value(value));
    else if (json_is_string(value))
        terminal_add(&text, json_string_value(value), "");
    if (is_number || text.length == 0)
        buf_add_text(line, buf_text(&text));
    else
        csv_add_text(line, text.data);
    buf_free(&text);
}

static void print_csv(const json_t *rows)
{
    static const struct column columns[] = {
        {"month", false}, {"unit", false}, {"origin", false}, ROLL_FORWARD, PAYMENTS};
    struct buf out = {0};
    for (size_t row = 0; row <= json_array_size(rows); row++) {
        for (size_t i = 0; i < COUNT_OF(columns); i++) {
            if (row == 0)
                buf_add_text(&out, columns[i].key);
            else
                add_cell(&out, json_at(json_array_get(rows, row - 1), columns[i].key),
                         columns[i].is_number);
            buf_add_text(&out, i + 1 < COUNT_OF(columns) ? "," : "\r\n");
        }
    }
    fputs(out.data, stdout);
    buf_free(&out);
}

static void print_tables(const json_t *books, const json_t *credits, const json_t *money)
{
    print_record(books, (const char *[]){"month", "exact_since", NULL});
    puts("\nCredits");
    print_table(credits, (const struct column[]){{"origin", false}, ROLL_FORWARD, {0}});
    if (json_array_size(money) == 0)
        return;
    puts("\nTheir value, before tax");
    print_table(money, (const struct column[]){{"unit", false}, ROLL_FORWARD, {0}});
    puts("\nPayments");
    print_table(money, (const struct column[]){{"unit", false}, PAYMENTS, {0}});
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
    if (caller_wants_text(&caller)) {
        json_t *rows = credit_rows(caller.reply), *money = money_rows(caller.reply);
        if (is_csv) {
            json_array_extend(rows, money);
            print_csv(rows);
        } else {
            print_tables(caller.reply, rows, money);
        }
        json_decref(rows);
        json_decref(money);
    }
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
