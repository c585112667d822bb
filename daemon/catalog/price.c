/* Prices are worked out in SQL, and only there. So this borrows a Postgres, and leaves nothing in
 * it. */
#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/cli/command.h"
#include "daemon/cli/terminal.h"
#include "daemon/database/schema.h"
#include "daemon/dev/private_postgres.h"
#include "daemon/settings/settings.h"
#include "handlers/providers/provider.h"

#include <errno.h>
#include <ftw.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { USAGE_BYTES_MAX = 1024 * 1024 };

/* The answer as JSON, which the caller frees; or NULL, with the reason added to error. */
static char *ask_at(const char *url, bool is_ours, const struct query *question, struct buf *error)
{
    PGconn *pg = pg_connect(url);
    PGresult *rows = NULL;
    int applied;
    if (PQstatus(pg) != CONNECTION_OK)
        pg_describe(pg, NULL, error);
    else if ((is_ours ? schema_migrate(pg, &applied, error) : schema_check(pg, error)) &&
             pg_do(pg, STATEMENT("BEGIN"), error))
        rows = pg_run(pg, question, error);
    char *answer = rows != NULL ? xstrdup(PQgetvalue(rows, 0, 0)) : NULL;
    PQclear(rows);
    PQfinish(pg); /* This rolls back. */
    return answer;
}

static int remove_one(const char *path, UNUSED const struct stat *status, UNUSED int kind,
                      UNUSED struct FTW *walk)
{
    return remove(path);
}

static void remove_folder(const char *path)
{
    if (path != NULL)
        nftw(path, remove_one, 16, FTW_DEPTH | FTW_PHYS);
}

static char *ask_throwaway(const struct query *question, struct buf *error)
{
    char parent[] = "/tmp/creditd-price-XXXXXX";
    if (mkdtemp(parent) == NULL) {
        buf_printf(error, "cannot make a folder in /tmp: %s", strerror(errno));
        return NULL;
    }
    /* Ctrl-C waits for the second or two that this takes, so that no server is left behind. */
    sigset_t stops, before;
    sigemptyset(&stops);
    sigaddset(&stops, SIGINT);
    sigaddset(&stops, SIGTERM);
    sigaddset(&stops, SIGHUP);
    sigprocmask(SIG_BLOCK, &stops, &before);

    struct private_postgres postgres = {0};
    char *folder = xasprintf("%s/postgres", parent), *answer = NULL;
    bool is_up = private_postgres_start(&postgres, folder, "-c fsync=off", error);
    if (is_up)
        answer = ask_at(postgres.url, true, question, error);
    if (!is_up || private_postgres_stop(&postgres, "immediate", error)) {
        remove_folder(postgres.folder);
        remove_folder(parent);
    }
    private_postgres_free(&postgres);
    free(folder);
    sigprocmask(SIG_SETMASK, &before, NULL);
    return answer;
}

/* The daemon's database is quicker, if there is one and it is up to date. */
static char *ask(const struct settings *settings, const struct query *question, struct buf *error)
{
    char *answer = settings->database_url != NULL
                       ? ask_at(settings->database_url, false, question, error)
                       : NULL;
    buf_truncate(error, 0);
    return answer != NULL ? answer : ask_throwaway(question, error);
}

static void print_working(const json_t *price)
{
    static const struct column columns[] = {{"model", false}, {"param", false}, {"quantity", true},
                                            {"rate", true},   {"per", true},    {0}};
    static const char *const keys[] = {"variant",      "priced_in", "seller_cost", "markup",
                                       "credit_value", "cost",      NULL};
    const json_t *lines = json_at(price, "lines");
    bool names_models = json_at(json_array_get(lines, 0), "model") != NULL;
    print_table(lines, names_models ? columns : columns + 1);
    putchar('\n');
    print_record(price, keys);
}

static int show(const char *answer, bool as_json)
{
    char fault[JSON_FAULT_SIZE];
    json_t *price = json_parse(answer, strlen(answer), fault);
    const char *refusal = price == NULL ? fault : json_text_at(price, "refusal");
    int status = refusal != NULL ? complain(EXIT_FAILURE, "%s", refusal) : EXIT_SUCCESS;
    json_t *unpriced;
    size_t i;
    json_array_foreach(json_at(price, "unpriced"), i, unpriced)
        fprintf(stderr,
                "warning: the catalog has no price for a call's %s, and would say so in "
                "usage.unpriced\n",
                json_text_at(unpriced, "param"));
    if (refusal == NULL && as_json) {
        terminal_print(stdout, answer);
        putchar('\n');
    } else if (refusal == NULL) {
        print_working(price);
    }
    json_decref(price);
    return status;
}

/* A value that is JSON goes as it is, digit for digit. Any other is a text. */
static int read_params(const struct arguments *arguments, struct buf *params)
{
    buf_add_text(params, "{");
    for (char **word = arguments->words + 1; *word != NULL; word++) {
        const char *equals = strchr(*word, '=');
        if (equals == NULL || equals == *word || !text_is_clean(*word, strlen(*word)))
            return usage_error(arguments->command,
                               "write each param as NAME=VALUE, as in duration=8");
        char *name = xstrndup(*word, (size_t)(equals - *word));
        json_t *parsed = json_loads(equals + 1, JSON_DECODE_ANY | JSON_DECODE_INT_AS_REAL, NULL);
        buf_add_text(params, params->length > 1 ? "," : "");
        json_write_quoted(params, name);
        buf_add_text(params, ":");
        (parsed != NULL ? buf_add_text : json_write_quoted)(params, equals + 1);
        json_decref(parsed);
        free(name);
    }
    buf_add_text(params, "}");
    return EXIT_SUCCESS;
}

/* As a request's body has it, since only an object can be checked and this may be a list. */
static bool wrap_usage(const struct buf *file, struct buf *body, char fault[JSON_FAULT_SIZE])
{
    struct buf text = {0};
    buf_add_text(&text, "{\"usage\":");
    buf_add(&text, buf_text(file), file->length);
    buf_add_text(&text, "}");
    bool is_sound = json_check(text.data, text.length, body, fault);
    buf_free(&text);
    return is_sound;
}

static int read_usage(const char *path, struct buf *usage)
{
    struct buf file = {0};
    char fault[JSON_FAULT_SIZE] = "it is not UTF-8";
    int status = EXIT_SUCCESS;
    if (!buf_read_file(&file, text_is(path, "-") ? "/dev/stdin" : path, USAGE_BYTES_MAX))
        status = complain(errno == ENOENT ? EXIT_NOT_FOUND : EXIT_FAILURE, "cannot read %s: %s",
                          path, strerror(errno));
    else if (text_decode_file(&file, NULL) > 0 || !wrap_usage(&file, usage, fault))
        status = complain(EXIT_FAILURE, "%s is no JSON object or list: %s", path, fault);
    buf_free(&file);
    return status;
}

static int refuse_operation(const json_t *catalog, const char *wanted)
{
    struct suggestion suggestion = {.word = wanted};
    const char *name;
    json_t *operation;
    json_object_foreach(json_at(catalog, "operations"), name, operation)
        suggestion_offer(&suggestion, name);
    if (suggestion.best == NULL)
        return complain(EXIT_NOT_FOUND, "the catalog has no operation \"%s\"", wanted);
    return complain(EXIT_NOT_FOUND, "the catalog has no operation \"%s\"; did you mean \"%s\"?",
                    wanted, suggestion.best);
}

static int quote(const struct arguments *arguments, const struct settings *settings,
                 const json_t *catalog)
{
    const char *operation = arguments->words[0], *usage_file = option(arguments, "usage");
    struct buf params = {0}, usage = {0}, error = {0};
    int status = read_params(arguments, &params);
    if (status == EXIT_SUCCESS &&
        json_object_get(json_at(catalog, "operations"), operation) == NULL)
        status = refuse_operation(catalog, operation);
    if (status == EXIT_SUCCESS && usage_file != NULL)
        status = read_usage(usage_file, &usage);
    if (status == EXIT_SUCCESS) {
        json_t *described = providers_describe(&settings->service);
        char *catalog_text = json_to_text(catalog), *providers_text = json_to_text(described);
        char *answer = ask(settings,
                           QUERY("SELECT creditd.price_from_catalog($1, $2, $3, $4, "
                                 "$5::jsonb -> 'usage', $6)",
                                 catalog_text, providers_text, operation, params.data, usage.data,
                                 option(arguments, "plan")),
                           &error);
        status = answer != NULL ? show(answer, option(arguments, "json") != NULL)
                                : complain(EXIT_UNAVAILABLE, "%s", buf_text(&error));
        free(answer);
        free(catalog_text);
        free(providers_text);
        json_decref(described);
    }
    buf_free(&params);
    buf_free(&usage);
    buf_free(&error);
    return status;
}

static int run(const struct arguments *arguments)
{
    struct settings settings;
    struct faults faults = {0};
    bool is_sound = settings_read(&settings, SETTINGS_FOR_OPERATOR, &faults);
    settings.catalog = either(option(arguments, "catalog"), settings.catalog);
    json_t *catalog = settings_catalog(&settings, &faults);
    fputs(buf_text(&faults.text), stderr);
    int status = is_sound && catalog != NULL ? quote(arguments, &settings, catalog) : EXIT_FAILURE;
    json_decref(catalog);
    buf_free(&faults.text);
    settings_free(&settings);
    return status;
}

const struct command command_price = {
    .name = "price",
    .usage = "OPERATION [NAME=VALUE]...",
    .summary = "Show what a use would cost, and why, from the catalog file alone",
    .details =
        "It changes nothing, and needs no daemon. The sum is done by the ledger's own SQL: in the "
        "database of CREDITD_DATABASE_URL, or else in a PostgreSQL that it starts and removes.",
    .example = "creditd price chat model=gpt-5.4 input_tokens=1200 output_tokens=300",
    .words_min = 1,
    .words_max = INT_MAX,
    .options = {{"catalog", "FILE", "The catalog, in place of CREDITD_CATALOG"},
                {"usage", "FILE",
                 "A model's usage object or a list of them, as JSON; - is standard input"},
                {"plan", "PLAN", "The account's plan; by default the catalog's default_plan"},
                {"json", NULL, "Print the price as JSON"}},
    .run = run,
};
