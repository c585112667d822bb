#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/commands/caller.h"
#include "daemon/import/input.h"

#include <stdlib.h>

enum { PROGRESS_ROWS = 10000, BATCH_BYTES = 1 << 20 };
/* Applying takes locks that workers wait for, so its batches are short. */
enum { STORE_BATCH_ROWS = 2000, APPLY_BATCH_ROWS = 500 };

struct import {
    struct caller caller;
    struct import_file file;
    struct faults faults;
    json_t *totals; /* as import_add adds them up */
    json_t *events; /* the ids of those that were stored */
    size_t events_taken;
};

/* The place of the option's value among choices, counted from 1; 0 if it was not given. */
static int choice(const struct arguments *arguments, const char *name, const char *first,
                  const char *second)
{
    const char *value = option(arguments, name);
    if (value == NULL || text_is(value, first) || text_is(value, second))
        return value == NULL ? 0 : text_is(value, first) ? 1 : 2;
    usage_error(arguments->command, "--%s must be %s or %s", name, first, second);
    return -1;
}

static bool read_options(const struct arguments *arguments, struct import_options *options)
{
    static const enum decimal_mark marks[] = {MARK_UNKNOWN, MARK_POINT, MARK_COMMA};
    static const enum date_order orders[] = {ORDER_UNKNOWN, ORDER_DAY_FIRST, ORDER_MONTH_FIRST};
    int mark = choice(arguments, "decimal", "point", "comma");
    int order = choice(arguments, "dates", "dmy", "mdy");
    if (mark >= 0 && order >= 0)
        *options = (struct import_options){.mark = marks[mark], .order = orders[order]};
    return mark >= 0 && order >= 0;
}

static int refuse(const struct faults *faults)
{
    terminal_print(stderr, buf_text(&faults->text));
    return complain(EXIT_FAILURE, "nothing was imported");
}

/* An opening balance cannot be redone, and one of these may have been meant as its expiry. */
static void warn_of_unread_columns(const struct import_file *file)
{
    if (file->format != &format_balances || json_array_size(file->unread_columns) == 0)
        return;
    char *names = json_to_text(file->unread_columns);
    complain(EXIT_SUCCESS, "these columns are not read: %s", names);
    free(names);
}

static void take_reply(struct import *import)
{
    const json_t *reply = import->caller.reply, *faults = json_at(reply, "faults");
    for (size_t i = 0; i < json_array_size(faults); i++)
        faults_add(&import->faults, (size_t)json_whole_at(json_array_get(faults, i), "line", 0),
                   "%s", json_text_at(json_array_get(faults, i), "fault"));
    json_array_extend(import->events, json_at(reply, "events"));
    json_object_update(import->totals, json_at(reply, "totals"));
}

static json_t *next_row(struct import *import)
{
    return import_file_next(&import->file);
}

static json_t *next_event(struct import *import)
{
    return json_incref(json_array_get(import->events, import->events_taken++));
}

struct step {
    const char *sql; /* takes a batch of items, the totals so far and the operator */
    json_t *(*next)(struct import *import);
    size_t count, batch_rows;
    const char *done;
};

static void in_batches(struct import *import, struct step step)
{
    for (size_t at = 0; at < step.count && caller_is_ok(&import->caller);) {
        struct buf batch = {0};
        do {
            json_t *item = step.next(import);
            buf_add_char(&batch, batch.length == 0 ? '[' : ',');
            json_write(&batch, item);
            json_decref(item);
        } while (++at < step.count && at % step.batch_rows != 0 && batch.length < BATCH_BYTES);
        buf_add_char(&batch, ']');
        char *totals = json_to_text(import->totals);
        if (caller_run(&import->caller,
                       QUERY(step.sql, batch.data, totals, import->caller.operator_name))) {
            take_reply(import);
            if (step.count > PROGRESS_ROWS && (at % PROGRESS_ROWS == 0 || at == step.count))
                complain(EXIT_SUCCESS, "%s %zu of %zu", step.done, at, step.count);
        }
        free(totals);
        buf_free(&batch);
    }
}

static void store(struct import *import, bool is_dry)
{
    struct caller *caller = &import->caller;
    caller_run(caller,
               STATEMENT("BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0;"
                         "SELECT creditd.import_begin()"));
    if (caller_is_ok(caller) && !json_is_true_at(caller->reply, "has_catalog"))
        caller->status = complain(EXIT_FAILURE, "the database has no catalog yet; start the daemon "
                                                "once, with creditd serve, and then import");
    const char *sql = import->file.format == &format_balances
                          ? "SELECT creditd.import_balances($1, $2, $3)"
                          : "SELECT creditd.import_payments($1, $2, $3)";
    in_batches(import,
               (struct step){sql, next_row, import->file.rows, STORE_BATCH_ROWS, "rows checked:"});
    if (caller_is_ok(caller) && import->faults.count > 0)
        caller->status = refuse(&import->faults);
    json_object_update(caller->body, import->totals);
    if (!is_dry)
        caller_write(caller, "command_import");
    /* After a failure, closing the connection rolls back. */
    caller_run(caller, STATEMENT(is_dry ? "ROLLBACK" : "COMMIT"));
}

static void report(struct import *import, bool is_dry)
{
    static const char *const keys[] = {"kind",
                                       "rows",
                                       "passed_over",
                                       "known",
                                       "imported",
                                       "accounts_created",
                                       "without_account",
                                       "applied",
                                       "held",
                                       "ignored",
                                       "pending",
                                       "credits",
                                       NULL};
    char *totals = json_to_text(import->totals);
    caller_run(&import->caller, QUERY("SELECT creditd.import_report($1)", totals));
    free(totals);
    if (!caller_wants_text(&import->caller))
        return;
    print_record(import->caller.reply, keys);
    if (is_dry)
        puts("This was a dry run: nothing was changed.");
    else if (json_whole_at(import->caller.reply, "held", 0) > 0)
        puts("To see why payments are held: creditd events --state held");
}

static void import_rows(struct import *import, bool is_dry)
{
    const struct import_file *file = &import->file;
    size_t rows = file->rows + file->passed_over;
    import->events = must(json_array());
    import->totals = must(json_pack("{s:s, s:b, s:I, s:I, s:i, s:i}", "kind", file->format->name,
                                    "dry_run", is_dry, "rows", (json_int_t)rows, "passed_over",
                                    (json_int_t)file->passed_over, "known", 0, "imported", 0));
    store(import, is_dry);
    /* They are in the inbox for good now. Short transactions let webhooks in between. */
    if (!is_dry && caller_is_ok(&import->caller)) {
        in_batches(import, (struct step){"SELECT creditd.import_apply($1, $2, $3)", next_event,
                                         json_array_size(import->events), APPLY_BATCH_ROWS,
                                         "payments applied:"});
        if (!caller_is_ok(&import->caller))
            complain(EXIT_SUCCESS, "the whole file is stored, and a daemon will apply the rest");
    }
    report(import, is_dry);
    json_decref(import->totals);
    json_decref(import->events);
}

static int run(const struct arguments *arguments)
{
    struct import_options options;
    if (!read_options(arguments, &options))
        return EXIT_USAGE;
    struct import import = {.faults.file = arguments->words[0]};
    int status = input_open(&import.file, arguments, options, &import.faults);
    if (status == EXIT_SUCCESS) {
        warn_of_unread_columns(&import.file);
        caller_open(&import.caller, arguments);
        import_rows(&import, option(arguments, "dry-run") != NULL);
        status = caller_close(&import.caller);
        import_file_close(&import.file);
    } else if (import.faults.count > 0) {
        refuse(&import.faults);
    }
    buf_free(&import.faults.text);
    return status;
}

const struct command command_import = {
    .name = "import",
    .usage = "FILE",
    .summary = "Import opening balances, or a provider's export of payments, from CSV",
    .details =
        "The header tells which it is. Opening balances have the columns account and credits, and\n"
        "may have email, expires_at and note. It is all or nothing, and safe to repeat.\n"
        "FILE may be - for standard input.",
    .example = "creditd import balances.csv --dry-run",
    .words_min = 1,
    .words_max = 1,
    .options = {{"dry-run", NULL, "Check the file and say what it would do"},
                {"decimal", "MARK", "point or comma: how to read numbers such as 1,234"},
                {"dates", "ORDER", "dmy or mdy: how to read dates such as 01/02/2030"},
                ENCODING_OPTION,
                {"json", NULL, "Print the totals as JSON"}},
    .run = run,
};
