/* Files for `creditd import`, and the cells that `creditd export` writes. */
#include "base/formats/csv.h"
#include "daemon/import/file.h"
#include "tests/fuzz/fuzz.h"

/* Postgres is handed these as they are, so they must name a day that exists. */
static bool is_moment(const char *text)
{
    struct tm parts = {0};
    char again[MOMENT_TEXT_SIZE];
    if (strptime(text, "%Y-%m-%dT%H:%M:%SZ", &parts) == NULL || parts.tm_year + 1900 < 1)
        return false;
    moment_write(timegm(&parts), again);
    return strlen(text) == strlen("2030-01-02T03:04:05Z") && text_is(again, text);
}

static void check_balance(const json_t *row, json_t *accounts)
{
    const char *account = json_text_at(row, "account"), *email = json_text_at(row, "email");
    struct decimal credits;
    REQUIRE(text_is_id(account, 255) && json_object_get(accounts, account) == NULL);
    json_object_set_new(accounts, account, json_true());
    REQUIRE(decimal_parse(json_text_at(row, "credits"), &credits) == DECIMAL_OK &&
            credits.sign >= 0);
    REQUIRE(email == NULL || text_is_email(email));
    REQUIRE(json_at(row, "expires_at") == NULL || is_moment(json_text_at(row, "expires_at")));
}

static void check_payment(const json_t *row, json_t *payments)
{
    const char *payment = json_text_at(row, "payment"), *body = json_text_at(row, "body");
    REQUIRE(text_starts(payment, "kofi:") && json_object_get(payments, payment) == NULL);
    json_object_set_new(payments, payment, json_true());
    REQUIRE(is_storable_text(body, strlen(body)) && json_text_at(row, "fact.kind") != NULL);
    REQUIRE(json_at(row, "fact.id") == NULL || text_is(json_text_at(row, "fact.id"), payment));
}

static void check_file(const char *input, size_t length, struct import_options options)
{
    struct faults faults = {.file = "file.csv"};
    struct import_file file;
    FILE *bytes = fmemopen((char *)input, length, "r");
    bool is_read = import_file_open(&file, bytes, &options, &faults);
    REQUIRE(is_read ? faults.count == 0 : is_list_of_faults(&faults));
    json_t *seen = json_object();
    for (json_t *row; is_read && (row = import_file_next(&file)) != NULL; json_decref(row)) {
        REQUIRE(is_storable(row) && json_whole_at(row, "line", 0) > 1);
        (file.format == &format_balances ? check_balance : check_payment)(row, seen);
    }
    import_file_close(&file);
    json_decref(seen);
    buf_free(&faults.text);
    fclose(bytes);
}

/* What a value shows of its convention must be a convention in which it can be read. */
static void fuzz_spelling(const char *text)
{
    struct decimal number, again;
    char moment[MOMENT_TEXT_SIZE], other[MOMENT_TEXT_SIZE];
    enum spelled as_number = spelled_number(text, MARK_UNKNOWN, &number);
    for (enum decimal_mark mark = MARK_POINT; mark <= MARK_COMMA; mark++) {
        bool is_read = spelled_number(text, mark, &again) == SPELLED_WELL;
        REQUIRE(is_read || (mark != mark_shown(text) && as_number != SPELLED_TWO_WAYS));
        REQUIRE(!is_read || as_number != SPELLED_WELL || text_is(again.text, number.text));
    }
    enum spelled as_moment = spelled_moment(text, ORDER_UNKNOWN, moment);
    for (enum date_order order = ORDER_DAY_FIRST; order <= ORDER_MONTH_FIRST; order++) {
        bool is_read = spelled_moment(text, order, other) == SPELLED_WELL;
        REQUIRE(is_read ? is_moment(other) : order != order_shown(text));
        REQUIRE(!is_read || as_moment != SPELLED_WELL || text_is(other, moment));
    }
}

/* Any text stays one cell, and is no formula. */
static void fuzz_export(const char *text)
{
    struct buf line = {0};
    struct csv_reader csv;
    buf_add_text(&line, "before,");
    csv_add_text(&line, text);
    buf_add_text(&line, ",after\n");
    FILE *file = fmemopen(line.data, line.length, "r");
    csv_reader_open(&csv, file, ',', 1);
    REQUIRE(csv_reader_next(&csv) && csv.row.count == 3 && text_is(csv_cell(&csv.row, 2), "after"));
    REQUIRE(strspn(csv_cell(&csv.row, 1), "=+-@") == 0);
    REQUIRE(!csv_reader_next(&csv) && !csv.is_broken);
    csv_reader_close(&csv);
    fclose(file);
    buf_free(&line);
}

void fuzz(const char *input, size_t length)
{
    static const struct import_options options[] = {
        {0},
        {.mark = MARK_POINT, .order = ORDER_MONTH_FIRST},
        {.mark = MARK_COMMA, .order = ORDER_DAY_FIRST, .encoding = "Windows-1252"}};
    /* The search for a header is slow, and one line makes no file. */
    if (memchr(input, '\n', length) != NULL || memchr(input, '\r', length) != NULL)
        check_file(input, length, options[length % COUNT_OF(options)]);
    fuzz_spelling(input);
    if (text_is_clean(input, length))
        fuzz_export(input);
}
