#include "base/formats/csv.h"
#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/commands/caller.h"

enum { OID_BIGINT = 20, OID_NUMERIC = 1700 };

static void write_header(const PGresult *rows)
{
    for (int i = 0; i < PQnfields(rows); i++)
        printf("%s%s", i > 0 ? "," : "", PQfname(rows, i));
    fputs("\r\n", stdout);
}

static void write_row(const PGresult *rows, int row)
{
    struct buf line = {0}, text = {0};
    for (int i = 0; i < PQnfields(rows); i++) {
        const char *value = PQgetvalue(rows, row, i);
        buf_add(&line, ",", i > 0);
        if (value[0] == '\0' || PQftype(rows, i) == OID_BIGINT || PQftype(rows, i) == OID_NUMERIC) {
            buf_add_text(&line, value);
        } else {
            buf_truncate(&text, 0);
            text_add_visible(&text, value, "\n\t");
            csv_add_text(&line, text.data);
        }
    }
    printf("%s\r\n", buf_text(&line));
    buf_free(&line);
    buf_free(&text);
}

/* Through a cursor: one snapshot, and never more than a page in memory. */
static void write_entries(struct caller *caller)
{
    struct connection *c = &caller->connection;
    caller_run(caller, STATEMENT("BEGIN READ ONLY; SET LOCAL statement_timeout = 0; "
                                 "SET LOCAL idle_in_transaction_session_timeout = 0; "
                                 "SET LOCAL search_path = creditd, pg_temp; SET LOCAL jit = off"));
    caller_run(caller,
               QUERY("DECLARE exported NO SCROLL CURSOR FOR "
                     "SELECT * FROM entries_exported($1, $2, $3)",
                     json_text_at(caller->request, "account"), json_text_at(caller->query, "since"),
                     json_text_at(caller->query, "until")));
    for (int page = 0, count = 1; count > 0 && caller_is_ok(caller) && !ferror(stdout); page++) {
        PGresult *rows = pg_run(c->pg, STATEMENT("FETCH 2000 FROM exported"), &c->error);
        count = PQntuples(rows);
        if (rows == NULL)
            caller->status = connection_complain(c);
        else if (page == 0)
            write_header(rows);
        for (int row = 0; row < count; row++)
            write_row(rows, row);
        PQclear(rows);
    }
    caller_run(caller, STATEMENT("COMMIT"));
}

static int run(const struct arguments *arguments)
{
    struct caller caller;
    caller_open(&caller, arguments);
    caller_pass_moment(&caller, caller.query, "since", "since");
    caller_pass_moment(&caller, caller.query, "until", "until");
    if (option(arguments, "account") != NULL)
        caller_find_account(&caller, option(arguments, "account"));
    write_entries(&caller);
    return caller_close(&caller);
}

const struct command command_export = {
    .name = "export",
    .summary = "Write the ledger's entries as CSV on standard output, oldest first",
    .details =
        "WHEN is a date or a time, in UTC unless it says otherwise, or a duration back from now.\n"
        "Text that a spreadsheet would take for a formula gets an apostrophe before it.",
    .example = "creditd export --since 2030-01-01 --until 2030-02-01 > january.csv",
    .options = {{"account", "ACCOUNT", "Only this account's: an id, an email or a claim code"},
                {"since", "WHEN", "From this moment on"},
                {"until", "WHEN", "Before this moment; a date is its first moment"}},
    .run = run,
};
