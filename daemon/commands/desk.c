#include "daemon/commands/desk.h"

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

void desk_open(struct desk *desk, const struct arguments *arguments)
{
    *desk = (struct desk){.arguments = arguments,
                          .operator_name = operator_name(),
                          .request = must(json_object()),
                          .query = must(json_object()),
                          .body = must(json_object())};
    json_object_set_new(desk->request, "query", desk->query);
    json_set_text(desk->request, "operator", desk->operator_name);
    desk->status = connection_open(&desk->connection, true);
}

int desk_close(struct desk *desk)
{
    if ((fflush(stdout) != 0 || ferror(stdout)) && desk_is_well(desk))
        desk->status = errno == EPIPE
                           ? EXIT_FAILURE
                           : complain(EXIT_FAILURE, "cannot write the output: %s", strerror(errno));
    connection_close(&desk->connection);
    json_decref(desk->request);
    json_decref(desk->body);
    json_decref(desk->reply);
    free(desk->reply_text);
    free(desk->operator_name);
    return desk->status;
}

bool desk_is_well(const struct desk *desk)
{
    return desk->status == EXIT_SUCCESS;
}

static PGresult *run(struct desk *desk, const struct query *query)
{
    if (!desk_is_well(desk))
        return NULL;
    PGresult *rows = pg_run(desk->connection.pg, query, &desk->connection.error);
    if (rows == NULL)
        desk->status = connection_complain(&desk->connection);
    return rows;
}

static void keep_reply(struct desk *desk, const char *text)
{
    char fault[JSON_FAULT_SIZE];
    json_decref(desk->reply);
    free(desk->reply_text);
    desk->reply_text = xstrdup(text);
    desk->reply = json_parse(text, strlen(text), fault);
    if (desk->reply == NULL)
        desk->status = complain(EXIT_FAILURE, "cannot read the database's reply: %s", fault);
}

bool desk_run(struct desk *desk, const struct query *query)
{
    PGresult *rows = run(desk, query);
    if (PQntuples(rows) > 0)
        keep_reply(desk, PQgetvalue(rows, 0, 0));
    PQclear(rows);
    return desk_is_well(desk);
}

bool desk_read(struct desk *desk, const char *handler)
{
    char *request = json_to_text(desk->request), *body = json_to_text(desk->body);
    PGresult *rows = run(desk, QUERY("SELECT * FROM creditd.serve($1, $2, $3, " SCHEMA_VERSION ")",
                                     handler, request, body));
    const char *status = rows != NULL ? pg_value(rows, 0, "status") : NULL;
    if (text_is(status, "200"))
        keep_reply(desk, pg_value(rows, 0, "reply"));
    else if (status != NULL)
        desk->status = complain(text_is(status, "404")   ? EXIT_NOT_FOUND
                                : text_is(status, "400") ? EXIT_USAGE
                                                         : EXIT_FAILURE,
                                "%s", pg_value(rows, 0, "message"));
    PQclear(rows);
    free(request);
    free(body);
    return desk_is_well(desk);
}

bool desk_write(struct desk *desk, const char *handler)
{
    json_object_set_new(desk->request, "writes", json_true());
    desk_read(desk, handler);
    json_object_del(desk->request, "writes");
    return desk_is_well(desk);
}

bool desk_find_account(struct desk *desk, const char *name)
{
    json_set_text(desk->request, "account", name);
    if (desk_read(desk, "command_account_find"))
        json_set_text(desk->request, "account", json_text_at(desk->reply, "id"));
    return desk_is_well(desk);
}

void desk_pass_option(const struct desk *desk, json_t *object, const char *name)
{
    json_set_text(object, name, option(desk->arguments, name));
}

void desk_pass_moment(struct desk *desk, json_t *object, const char *name, const char *key)
{
    const char *text = option(desk->arguments, name);
    char moment[MOMENT_TEXT_SIZE];
    int64_t seconds;
    if (text == NULL || !desk_is_well(desk))
        return;
    if (duration_parse(text, &seconds)) {
        moment_write(time(NULL) - seconds, moment);
    } else if (spelled_moment(text, ORDER_UNKNOWN, moment) != SPELLED_WELL) {
        desk->status = usage_error(desk->arguments->command,
                                   "--%s must be a duration such as 7d, a date such as 2030-01-31, "
                                   "or a time such as 2030-01-31T12:00:00Z",
                                   name);
        return;
    }
    json_set_text(object, key, moment);
}

bool desk_wants_text(const struct desk *desk)
{
    if (!desk_is_well(desk) || option(desk->arguments, "json") == NULL)
        return desk_is_well(desk);
    terminal_print(stdout, desk->reply_text);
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
