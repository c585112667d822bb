#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/commands/caller.h"
#include "daemon/import/file.h"

#include <errno.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>

enum { FILE_MIB_MAX = 256, PROGRESS_ROWS = 10000 };
/* Applying takes locks that workers wait for, so its batches are short. */
enum { STORE_BATCH_ROWS = 2000, APPLY_BATCH_ROWS = 500 };

struct import {
    struct caller caller;
    struct import_file file;
    struct faults faults;
    json_t *totals; /* as import_add adds them up */
    json_t *events; /* the ids of those that were stored */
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
    if (mark < 0 || order < 0)
        return false;
    *options = (struct import_options){
        .mark = marks[mark], .order = orders[order], .encoding = option(arguments, "encoding")};
    if (options->encoding == NULL)
        return true;
    iconv_t converter = iconv_open("UTF-8", options->encoding);
    if ((intptr_t)converter != -1)
        return iconv_close(converter) == 0;
    usage_error(arguments->command, "--encoding must be one that \"iconv --list\" names");
    return false;
}

static int refuse(const struct faults *faults)
{
    terminal_print(stderr, buf_text(&faults->text));
    return complain(EXIT_FAILURE, "nothing was imported");
}

static int read_file(struct import *import, const char *path, const struct import_options *options)
{
    struct buf bytes = {0};
    int status = EXIT_SUCCESS;
    if (!buf_read_file(&bytes, text_is(path, "-") ? "/dev/stdin" : path,
                       (size_t)FILE_MIB_MAX << 20))
        status = errno == EFBIG
                     ? complain(EXIT_FAILURE, "%s is over %d MiB; split it", path, FILE_MIB_MAX)
                     : complain(errno == ENOENT ? EXIT_NOT_FOUND : EXIT_FAILURE,
                                "cannot read %s: %s", path, strerror(errno));
    else if (!import_file_read(&import->file, &bytes, options, &import->faults))
        status = refuse(&import->faults);
    else if (import->file.assumed_encoding != NULL)
        complain(EXIT_SUCCESS, "%s is not UTF-8, so it is read as %s; --encoding names another",
                 path, import->file.assumed_encoding);
    buf_free(&bytes);
    return status;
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

/* sql takes a batch of items, the totals so far and the operator. */
static void in_batches(struct import *import, const char *sql, const json_t *items,
                       size_t batch_rows, const char *done)
{
    size_t count = json_array_size(items);
    for (size_t at = 0; at < count && caller_is_ok(&import->caller);) {
        json_t *batch = must(json_array());
        while (at < count && json_array_size(batch) < batch_rows)
            json_array_append(batch, json_array_get(items, at++));
        char *text = json_to_text(batch), *totals = json_to_text(import->totals);
        if (caller_run(&import->caller, QUERY(sql, text, totals, import->caller.operator_name))) {
            take_reply(import);
            if (count > PROGRESS_ROWS && (at % PROGRESS_ROWS == 0 || at == count))
                complain(EXIT_SUCCESS, "%s %zu of %zu", done, at, count);
        }
        free(totals);
        free(text);
        json_decref(batch);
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
    in_batches(import,
               import->file.format != &format_balances
                   ? "SELECT creditd.import_payments($1, $2, $3)"
                   : "SELECT creditd.import_balances($1, $2, $3)",
               import->file.rows, STORE_BATCH_ROWS, "rows checked:");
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
    size_t rows = json_array_size(file->rows) + file->passed_over;
    import->events = must(json_array());
    import->totals = must(json_pack("{s:s, s:b, s:I, s:I, s:i, s:i}", "kind", file->format->name,
                                    "dry_run", is_dry, "rows", (json_int_t)rows, "passed_over",
                                    (json_int_t)file->passed_over, "known", 0, "imported", 0));
    store(import, is_dry);
    /* They are in the inbox for good now. Short transactions let webhooks in between. */
    if (!is_dry && caller_is_ok(&import->caller)) {
        in_batches(import, "SELECT creditd.import_apply($1, $2, $3)", import->events,
                   APPLY_BATCH_ROWS, "payments applied:");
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
    int status = read_file(&import, arguments->words[0], &options);
    if (status == EXIT_SUCCESS) {
        warn_of_unread_columns(&import.file);
        caller_open(&import.caller, arguments);
        import_rows(&import, option(arguments, "dry-run") != NULL);
        status = caller_close(&import.caller);
    }
    import_file_free(&import.file);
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
                {"decimal", "MARK", "point or comma: settles numbers such as 1,234"},
                {"dates", "ORDER", "dmy or mdy: settles dates such as 01/02/2030"},
                {"encoding", "NAME", "Of a file that is not Unicode; Windows-1252 by default"},
                {"json", NULL, "Print the totals as JSON"}},
    .run = run,
};
