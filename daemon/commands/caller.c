#include "daemon/commands/caller.h"

#include "base/formats/json.h"
#include "base/text/decimal.h"
#include "base/text/spelling.h"
#include "base/text/text.h"
#include "queue/schema_version.h"

#include <errno.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static char *operator_name(void)
{
    const char *name = getenv("SUDO_USER");
    const struct passwd *user = getpwuid(getuid());
    if (name == NULL || !text_is_id(name, 100) || !text_is_clean(name, strlen(name)))
        name = user != NULL ? user->pw_name : NULL;
    return name != NULL ? xasprintf("cli:%s", name) : xasprintf("cli:%u", getuid());
}

void caller_open(struct caller *caller, const struct arguments *arguments)
{
    *caller = (struct caller){.arguments = arguments,
                              .operator_name = operator_name(),
                              .request = must(json_object()),
                              .query = must(json_object()),
                              .body = must(json_object())};
    json_object_set_new(caller->request, "query", caller->query);
    json_set_text(caller->request, "operator", caller->operator_name);
    caller->status = connection_open(&caller->connection, true);
}

int caller_close(struct caller *caller)
{
    if ((fflush(stdout) != 0 || ferror(stdout)) && caller_is_ok(caller))
        caller->status =
            errno == EPIPE ? EXIT_FAILURE
                           : complain(EXIT_FAILURE, "cannot write the output: %s", strerror(errno));
    connection_close(&caller->connection);
    json_decref(caller->request);
    json_decref(caller->body);
    json_decref(caller->reply);
    free(caller->reply_text);
    free(caller->operator_name);
    return caller->status;
}

bool caller_is_ok(const struct caller *caller)
{
    return caller->status == EXIT_SUCCESS;
}

static PGresult *run(struct caller *caller, const struct query *query)
{
    if (!caller_is_ok(caller))
        return NULL;
    PGresult *rows = pg_run(caller->connection.pg, query, &caller->connection.error);
    if (rows == NULL)
        caller->status = connection_complain(&caller->connection);
    return rows;
}

static void keep_reply(struct caller *caller, const char *text)
{
    char fault[JSON_FAULT_SIZE];
    json_decref(caller->reply);
    free(caller->reply_text);
    caller->reply_text = xstrdup(text);
    caller->reply = json_parse(text, strlen(text), fault);
    if (caller->reply == NULL)
        caller->status = complain(EXIT_FAILURE, "cannot read the database's reply: %s", fault);
}

bool caller_run(struct caller *caller, const struct query *query)
{
    PGresult *rows = run(caller, query);
    if (PQntuples(rows) > 0)
        keep_reply(caller, PQgetvalue(rows, 0, 0));
    PQclear(rows);
    return caller_is_ok(caller);
}

bool caller_read(struct caller *caller, const char *handler)
{
    char *request = json_to_text(caller->request), *body = json_to_text(caller->body);
    PGresult *rows =
        run(caller, QUERY("SELECT * FROM creditd.serve($1, $2, $3, " SCHEMA_VERSION ")", handler,
                          request, body));
    const char *status = rows != NULL ? pg_value(rows, 0, "status") : NULL;
    if (text_is(status, "200"))
        keep_reply(caller, pg_value(rows, 0, "reply"));
    else if (status != NULL)
        caller->status = complain(text_is(status, "404")   ? EXIT_NOT_FOUND
                                  : text_is(status, "400") ? EXIT_USAGE
                                                           : EXIT_FAILURE,
                                  "%s", pg_value(rows, 0, "message"));
    PQclear(rows);
    free(request);
    free(body);
    return caller_is_ok(caller);
}

bool caller_write(struct caller *caller, const char *handler)
{
    json_object_set_new(caller->request, "writes", json_true());
    caller_read(caller, handler);
    json_object_del(caller->request, "writes");
    return caller_is_ok(caller);
}

bool caller_find_account(struct caller *caller, const char *name)
{
    json_set_text(caller->request, "account", name);
    if (caller_read(caller, "command_account_find"))
        json_set_text(caller->request, "account", json_text_at(caller->reply, "id"));
    return caller_is_ok(caller);
}

void caller_pass_option(const struct caller *caller, json_t *object, const char *name)
{
    json_set_text(object, name, option(caller->arguments, name));
}

void caller_pass_moment(struct caller *caller, json_t *object, const char *name, const char *key)
{
    const char *text = option(caller->arguments, name);
    char moment[MOMENT_TEXT_SIZE];
    int64_t seconds;
    if (text == NULL || !caller_is_ok(caller))
        return;
    if (duration_parse(text, &seconds)) {
        moment_write(time(NULL) - seconds, moment);
    } else if (spelled_moment(text, ORDER_UNKNOWN, moment) != SPELLED_WELL) {
        caller->status =
            usage_error(caller->arguments->command,
                        "--%s must be a duration such as 7d, a date such as 2030-01-31, "
                        "or a time such as 2030-01-31T12:00:00Z",
                        name);
        return;
    }
    json_set_text(object, key, moment);
}

bool caller_wants_text(const struct caller *caller)
{
    if (!caller_is_ok(caller) || option(caller->arguments, "json") == NULL)
        return caller_is_ok(caller);
    terminal_print(stdout, caller->reply_text);
    putchar('\n');
    return false;
}

void print_page(const json_t *page, const struct column *columns)
{
    print_table(json_at(page, "data"), columns);
    fflush(stdout);
    if (json_text_at(page, "next") != NULL)
        complain(EXIT_SUCCESS, "there are more: add --after %s", json_text_at(page, "next"));
}
