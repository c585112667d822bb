#include "handlers/api/v1/books.h"

#include "base/formats/csv.h"
#include "base/formats/json.h"

enum { TEXT_COLUMNS = 3 };
static const char *const columns[] = {"month",    "unit",    "origin",   "opening", "added",
                                      "spent",    "expired", "reversed", "closing", "paid",
                                      "refunded", "tax",     "overage",  "other",   "tax_unknown"};

static json_t *row_new(const json_t *books, const char *unit, const char *origin, json_t *figures)
{
    json_t *row = must(json_copy(figures));
    json_set_text(row, "month", json_text_at(books, "month"));
    json_set_text(row, "unit", unit);
    json_set_text(row, "origin", origin);
    return row;
}

json_t *books_credit_rows(const json_t *books)
{
    static const char *const origins[] = {"bought", "plan", "free", "overage", "debt"};
    json_t *rows = must(json_array()), *credits = json_at(books, "credits");
    for (size_t i = 0; i < COUNT_OF(origins); i++)
        json_array_append_new(rows,
                              row_new(books, "credits", origins[i], json_at(credits, origins[i])));
    return rows;
}

json_t *books_money_rows(const json_t *books)
{
    json_t *rows = must(json_array()), *figures;
    const char *currency;
    json_object_foreach(json_at(books, "money"), currency, figures)
        json_array_append_new(rows, row_new(books, currency, NULL, figures));
    return rows;
}

static void add_row(struct buf *out, const json_t *row)
{
    for (size_t i = 0; i < COUNT_OF(columns); i++) {
        const json_t *cell = json_at(row, columns[i]);
        buf_add(out, ",", i > 0);
        if (json_is_integer(cell))
            buf_printf(out, "%lld", json_integer_value(cell));
        else if (json_is_string(cell))
            (i < TEXT_COLUMNS ? csv_add_text : buf_add_text)(out, json_string_value(cell));
    }
    buf_add_text(out, "\r\n");
}

void books_add_csv(struct buf *out, const json_t *books)
{
    json_t *rows = books_credit_rows(books), *money = books_money_rows(books), *row;
    size_t i;
    for (i = 0; i < COUNT_OF(columns); i++)
        buf_printf(out, "%s%s", columns[i], i + 1 < COUNT_OF(columns) ? "," : "\r\n");
    json_array_extend(rows, money);
    json_array_foreach(rows, i, row)
        add_row(out, row);
    json_decref(rows);
    json_decref(money);
}
