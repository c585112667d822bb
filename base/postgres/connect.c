/* Making a connection. libpq goes on to a URL's next host if one refuses or is silent, but gives up
 * if one accepts and then hangs up, as a proxy does before a dead server. We go on from there. */
#include "base/postgres/pg.h"

#include "base/runtime/log.h"
#include "base/text/text.h"

#include <jansson.h>
#include <poll.h>
#include <string.h>

#define DEFAULT_PORT "5432"
#define CONNECT_TIMEOUT_S "3"
enum { FIRST_ANSWER_MS_MAX = 3000 };

/* What is left of the URL's lists, each with commas between. NULL where it has none. */
struct hosts {
    const char *names, *addresses, *ports;
};

/* log_warning in SQL sends a line's words as a JSON array, under this code. Postgres's own notices
 * are of no use to an operator. */
#define WARNING_STATE "01CR0"

static void on_notice(UNUSED void *context, const PGresult *notice)
{
    if (!text_is(PQresultErrorField(notice, PG_DIAG_SQLSTATE), WARNING_STATE))
        return;
    const char *message = PQresultErrorField(notice, PG_DIAG_MESSAGE_PRIMARY), *words[32];
    json_t *line = json_loads(message, 0, NULL);
    size_t count = 0;
    for (; count < json_array_size(line) && count < COUNT_OF(words); count++)
        words[count] = json_string_value(json_array_get(line, count));
    if (count > 0 && words[0] != NULL)
        log_write(LOG_LEVEL_WARN, words, count);
    json_decref(line);
}

static PGconn *connect_among(const char *url, const struct hosts *hosts)
{
    /* Defaults come first, so that the URL overrides them. With several hosts, read-write picks the
     * primary, and the timeouts get us past one that has vanished. */
    /* clang-format off */
    const char *const options[][2] = {
        {"connect_timeout",      CONNECT_TIMEOUT_S},
        {"target_session_attrs", "read-write"},
        {"keepalives_idle",      "30"},
        {"tcp_user_timeout",     "15000"},
        {"application_name",     "creditd"},
        {"dbname",               url},
        {"client_encoding",      "UTF8"},
        {"host",                 hosts->names},
        {"hostaddr",             hosts->addresses},
        {"port",                 text_is(hosts->ports, "") ? DEFAULT_PORT : hosts->ports},
    };
    /* clang-format on */
    const char *names[COUNT_OF(options) + 1] = {0}, *values[COUNT_OF(options) + 1] = {0};
    for (size_t i = 0; i < COUNT_OF(options); i++) {
        names[i] = options[i][0];
        values[i] = options[i][1];
    }
    PGconn *connection = must(PQconnectdbParams(names, values, 1));
    PQsetNoticeReceiver(connection, on_notice, NULL);
    return connection;
}

static const char *option_of(const PQconninfoOption *option, const char *name)
{
    while (option != NULL && option->keyword != NULL && !text_is(option->keyword, name))
        option++;
    return option != NULL ? option->val : NULL;
}

static bool is_first(const char *list, const char *item)
{
    size_t length = strcspn(list, ",");
    return length == 0 || (strlen(item) == length && strncmp(list, item, length) == 0);
}

/* A list of one item stays as it is: one port serves all hosts. */
static const char *without_first(const char *list)
{
    return list != NULL && strchr(list, ',') != NULL ? strchr(list, ',') + 1 : list;
}

/* Leaves the hosts after the one that the connection came to. False if there are none. */
static bool pass_host_of(const PGconn *connection, struct hosts *hosts)
{
    for (bool is_passed = false; !is_passed;) {
        const char *list = either(hosts->names, hosts->addresses);
        if (without_first(list) == list)
            return false;
        is_passed = is_first(list, PQhost(connection)) &&
                    is_first(either(hosts->ports, ""), either(PQport(connection), ""));
        *hosts = (struct hosts){without_first(hosts->names), without_first(hosts->addresses),
                                without_first(hosts->ports)};
    }
    return true;
}

/* A pooler lets a client in by itself, and finds its server dead only at the first query. */
static bool answers(PGconn *connection)
{
    struct pollfd socket = {.fd = PQsocket(connection), .events = POLLIN};
    bool is_alive = PQsendQuery(connection, "SELECT");
    while (is_alive) {
        if (PQisBusy(connection)) {
            is_alive = poll(&socket, 1, FIRST_ANSWER_MS_MAX) > 0 && PQconsumeInput(connection);
            continue;
        }
        PGresult *result = PQgetResult(connection);
        if (result == NULL)
            break;
        is_alive = PQresultStatus(result) == PGRES_TUPLES_OK;
        PQclear(result);
    }
    return is_alive;
}

/* Unlike a wrong password, which the next host would refuse as well. */
static bool has_hung_up(PGconn *connection)
{
    if (PQstatus(connection) == CONNECTION_OK)
        return !answers(connection);
    return text_mentions(PQerrorMessage(connection),
                         TEXTS("closed the connection", "could not receive data", "could not send",
                               "SSL SYSCALL", "unexpected eof", "closed unexpectedly",
                               "invalid response", "expected authentication request"));
}

PGconn *pg_connect(const char *url)
{
    PQconninfoOption *options = PQconninfoParse(url, NULL);
    struct hosts hosts = {option_of(options, "host"), option_of(options, "hostaddr"),
                          option_of(options, "port")};
    PGconn *connection = connect_among(url, &(struct hosts){0});
    while (pass_host_of(connection, &hosts) && has_hung_up(connection)) {
        PQfinish(connection);
        connection = connect_among(url, &hosts);
    }
    PQconninfoFree(options);
    return connection;
}

bool pg_is_up(const char *url)
{
    return PQpingParams((const char *[]){"connect_timeout", "dbname", NULL},
                        (const char *[]){CONNECT_TIMEOUT_S, url, NULL}, 1) == PQPING_OK;
}
