#include "base/postgres/db.h"

#include "base/runtime/background.h"
#include "base/runtime/log.h"
#include "base/runtime/loop.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

enum { PIPELINE_DEPTH_MAX = 8 };
/* A query that has run for longer is probably waiting for a lock: send nothing in behind it. */
static const double PIPELINE_BEHIND_S_MAX = 0.02;
static const double RECONNECT_WAIT_S = 0.2;
static const double DEADLINE_CHECK_S = 0.25;

struct call {
    STAILQ_ENTRY(call) link;
    db_done_fn *done;
    void *context;
    double deadline, sent_at;
    PGresult *result; /* the rows, or the first error */
    struct query query;
    char parameters[];
};
STAILQ_HEAD(calls, call);

struct connection {
    struct db *db;
    PGconn *pg; /* NULL while this slot is unconnected */
    struct event *readable, *writable;
    struct calls sent;
    size_t depth;
    bool is_broken;
};

/* libpq's own non-blocking connect still blocks on DNS, and never gives up on a silent host to try
 * the next. So each attempt is the blocking one, on a thread that does nothing else. */
struct connector {
    struct background *attempt;
    PGconn *pg;
    double not_before;
};

struct db {
    struct event_base *base;
    const char *url, *name;
    double timeout_s;
    struct calls waiting;
    struct connector connector;
    struct event *dispatch, *reconnect, *deadlines;
    void (*notified)(void *context);
    void *notified_context;
    bool is_down, is_closed;
    size_t connections_max;
    struct connection connections[];
};

static void finish(struct call *call, const struct db_result *result)
{
    call->done(call->context, result);
    PQclear(call->result);
    free(call);
}

static void give_up(struct calls *calls, const char *error)
{
    /* Taken aside first, as a callback may send more. */
    struct calls doomed = STAILQ_HEAD_INITIALIZER(doomed);
    STAILQ_CONCAT(&doomed, calls);
    for (struct call *call; (call = STAILQ_FIRST(&doomed)) != NULL;) {
        STAILQ_REMOVE_HEAD(&doomed, link);
        finish(call, &(struct db_result){.outcome = DB_UNAVAILABLE, .error = error});
    }
}

static void disconnect(struct connection *c, const char *reason)
{
    struct buf error = {0};
    if (reason != NULL)
        buf_add_text(&error, reason);
    else
        pg_describe(c->pg, NULL, &error);
    if (!c->db->is_closed)
        log_warn("database connection lost", "pool", c->db->name, "error", buf_text(&error));
    event_free(c->readable);
    event_free(c->writable);
    PQfinish(c->pg);
    c->pg = NULL;
    c->depth = 0;
    c->is_broken = false;
    give_up(&c->sent, buf_text(&error));
    buf_free(&error);
    event_soon(c->db->dispatch);
}

static void flush(struct connection *c)
{
    int left = c->is_broken ? -1 : PQflush(c->pg);
    c->is_broken = left < 0;
    if (left > 0)
        event_add(c->writable, NULL);
    /* libpq may have closed the socket. Whoever got its number next would never be watched, for
     * the loop would think that it already is. */
    if (c->is_broken) {
        event_del(c->readable);
        event_del(c->writable);
    }
    /* The reader ends it, on a later turn: we may be inside db_send, or inside the reader. And
     * libpq reads while it writes, so it may hold answers of which the socket shows nothing. */
    if (c->is_broken || c->depth > 1)
        event_active(c->readable, EV_READ, 0);
}

static void on_writable(UNUSED evutil_socket_t fd, UNUSED short what, void *connection)
{
    flush(connection);
}

static bool is_error(const PGresult *result)
{
    return PQresultStatus(result) != PGRES_TUPLES_OK && PQresultStatus(result) != PGRES_COMMAND_OK;
}

/* Only the Sync tells that a query has committed: the commit itself can still fail after the rows.
 * Returns false if the server has turned read-only, and another should be looked for. */
static bool on_sync(struct connection *c)
{
    struct call *call = STAILQ_FIRST(&c->sent);
    STAILQ_REMOVE_HEAD(&c->sent, link);
    c->depth--;
    struct db_result result = {.outcome = DB_COMMITTED, .rows = call->result};
    struct buf error = {0};
    if (is_error(call->result)) {
        pg_describe(c->pg, call->result, &error);
        result = (struct db_result){.outcome = DB_FAILED,
                                    .error = buf_text(&error),
                                    .sqlstate = PQresultErrorField(call->result, PG_DIAG_SQLSTATE)};
    }
    bool is_read_only = text_is(result.sqlstate, "25006");
    if (is_read_only)
        result.outcome = DB_UNAVAILABLE;
    finish(call, &result);
    buf_free(&error);
    return !is_read_only;
}

static void on_readable(UNUSED evutil_socket_t fd, UNUSED short what, void *connection)
{
    struct connection *c = connection;
    bool is_usable = !c->is_broken && PQconsumeInput(c->pg);
    /* One NULL ends a query's results; two in a row mean that there is nothing more to read. */
    for (int nulls = 0; is_usable && nulls < 2 && !STAILQ_EMPTY(&c->sent) && !PQisBusy(c->pg);) {
        struct call *call = STAILQ_FIRST(&c->sent);
        PGresult *result = PQgetResult(c->pg);
        nulls = result == NULL ? nulls + 1 : 0;
        if (result != NULL && PQresultStatus(result) == PGRES_PIPELINE_SYNC) {
            is_usable = on_sync(c);
        } else if (result != NULL && (call->result == NULL || !is_error(call->result))) {
            PGresult *earlier = call->result;
            call->result = result;
            result = earlier;
        }
        PQclear(result);
    }
    if (!is_usable || PQstatus(c->pg) != CONNECTION_OK) {
        disconnect(c, PQstatus(c->pg) == CONNECTION_OK && !c->is_broken ? "the server is read-only"
                                                                        : NULL);
        return;
    }
    for (PGnotify *notice; (notice = PQnotifies(c->pg)) != NULL; PQfreemem(notice))
        if (c->db->notified != NULL)
            c->db->notified(c->db->notified_context);
    if (!STAILQ_EMPTY(&c->db->waiting))
        event_soon(c->db->dispatch);
}

static void transmit(struct connection *c, struct call *call)
{
    const struct query *q = &call->query;
    int formats[PG_PARAMS_MAX];
    for (int i = 0; i < q->count; i++)
        formats[i] = q->lengths[i] > 0;
    call->sent_at = monotonic_s();
    STAILQ_INSERT_TAIL(&c->sent, call, link);
    c->depth++;
    c->is_broken =
        !PQsendQueryParams(c->pg, q->sql, q->count, NULL, q->values, q->lengths, formats, 0) ||
        !PQpipelineSync(c->pg);
    flush(c);
}

static struct call *call_new(struct db *db, const struct query *query, db_done_fn *done,
                             void *context)
{
    size_t sizes[PG_PARAMS_MAX] = {0}, total = 0;
    for (int i = 0; i < query->count; i++) {
        if (query->values[i] != NULL)
            sizes[i] =
                query->lengths[i] > 0 ? (size_t)query->lengths[i] : strlen(query->values[i]) + 1;
        total += sizes[i];
    }
    struct call *call = must(malloc(sizeof *call + total));
    *call = (struct call){.done = done,
                          .context = context,
                          .deadline = monotonic_s() + db->timeout_s,
                          .query = *query};
    char *next = call->parameters;
    for (int i = 0; i < query->count; next += sizes[i++])
        if (query->values[i] != NULL)
            call->query.values[i] = memcpy(next, query->values[i], sizes[i]);
    if (!evtimer_pending(db->deadlines, NULL))
        event_after(db->deadlines, DEADLINE_CHECK_S);
    return call;
}

static void on_listening(void *context, const struct db_result *result)
{
    struct db *db = context;
    if (result->outcome == DB_COMMITTED)
        db->notified(db->notified_context); /* for whatever was sent while we were away */
}

/* A pooler makes up the process id that it gives a client. Behind one, LISTEN would stay on a
 * server connection that is then lent to others. */
static void on_backend_known(void *connection, const struct db_result *result)
{
    struct connection *c = connection;
    if (result->outcome == DB_COMMITTED &&
        strtol(PQgetvalue(result->rows, 0, 0), NULL, 10) == PQbackendPID(c->pg))
        db_send(c->db, STATEMENT("LISTEN creditd"), on_listening, c->db);
}

static void connect_blocking(void *context)
{
    struct db *db = context;
    db->connector.pg = pg_connect(db->url);
}

static struct connection *free_slot(struct db *db)
{
    for (size_t i = 0; i < db->connections_max; i++)
        if (db->connections[i].pg == NULL)
            return &db->connections[i];
    return NULL;
}

static bool has_connection(const struct db *db)
{
    for (size_t i = 0; i < db->connections_max; i++)
        if (db->connections[i].pg != NULL)
            return true;
    return false;
}

static void on_connect_failed(struct db *db, PGconn *pg)
{
    struct buf error = {0};
    pg_describe(pg, NULL, &error);
    PQfinish(pg);
    db->connector.not_before = monotonic_s() + RECONNECT_WAIT_S;
    if (!db->is_down)
        log_error("cannot connect to the database; trying again", "pool", db->name, "error",
                  buf_text(&error));
    db->is_down = true;
    if (!has_connection(db))
        give_up(&db->waiting, buf_text(&error));
    buf_free(&error);
}

static void on_connect_finished(void *context)
{
    struct db *db = context;
    PGconn *pg = db->connector.pg;
    db->connector.attempt = NULL;
    if (db->is_closed) {
        PQfinish(pg);
        return;
    }
    event_soon(db->dispatch);
    if (PQstatus(pg) != CONNECTION_OK || PQsetnonblocking(pg, 1) != 0 || !PQenterPipelineMode(pg)) {
        on_connect_failed(db, pg);
        return;
    }
    if (db->is_down)
        log_info("connected to the database again", "pool", db->name);
    db->is_down = false;
    struct connection *c = free_slot(db);
    c->pg = pg;
    c->readable = must(event_new(db->base, PQsocket(pg), EV_READ | EV_PERSIST, on_readable, c));
    c->writable = must(event_new(db->base, PQsocket(pg), EV_WRITE, on_writable, c));
    event_add(c->readable, NULL);
    if (db->notified != NULL)
        transmit(c, call_new(db, STATEMENT("SELECT pg_backend_pid()"), on_backend_known, c));
}

static void connect_one_more(struct db *db)
{
    struct connector *connector = &db->connector;
    if (connector->attempt != NULL || free_slot(db) == NULL)
        return;
    if (monotonic_s() >= connector->not_before)
        connector->attempt = background_start(db->base, connect_blocking, on_connect_finished, db);
    if (connector->attempt == NULL && !evtimer_pending(db->reconnect, NULL))
        event_after(db->reconnect, RECONNECT_WAIT_S);
}

static struct connection *least_busy(struct db *db)
{
    struct connection *best = NULL;
    double stuck_before = monotonic_s() - PIPELINE_BEHIND_S_MAX;
    for (struct connection *c = db->connections; c < db->connections + db->connections_max; c++) {
        if (c->pg == NULL || c->is_broken || c->depth >= PIPELINE_DEPTH_MAX ||
            (c->depth > 0 && STAILQ_FIRST(&c->sent)->sent_at < stuck_before))
            continue;
        if (best == NULL || c->depth < best->depth)
            best = c;
    }
    return best;
}

static void dispatch(struct db *db)
{
    for (struct call *call; (call = STAILQ_FIRST(&db->waiting)) != NULL;) {
        struct connection *c = least_busy(db);
        if (c == NULL || c->depth > 0)
            connect_one_more(db);
        if (c == NULL)
            return;
        STAILQ_REMOVE_HEAD(&db->waiting, link);
        transmit(c, call);
    }
}

static void on_dispatch(UNUSED evutil_socket_t fd, UNUSED short what, void *db)
{
    dispatch(db);
}

static void on_deadlines(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    static const char too_slow[] = "the database did not answer in time";
    struct db *db = context;
    double now = monotonic_s();
    struct calls late = STAILQ_HEAD_INITIALIZER(late);
    for (struct call *call; (call = STAILQ_FIRST(&db->waiting)) != NULL && call->deadline <= now;) {
        STAILQ_REMOVE_HEAD(&db->waiting, link);
        STAILQ_INSERT_TAIL(&late, call, link);
    }
    give_up(&late, too_slow);
    bool has_calls = false;
    for (struct connection *c = db->connections; c < db->connections + db->connections_max; c++) {
        if (c->depth > 0 && STAILQ_FIRST(&c->sent)->deadline <= now)
            disconnect(c, too_slow);
        has_calls = has_calls || c->depth > 0;
    }
    if (has_calls || !STAILQ_EMPTY(&db->waiting))
        event_after(db->deadlines, DEADLINE_CHECK_S);
}

struct db *db_new(struct event_base *base, const char *url, const char *name,
                  size_t connections_max, double timeout_s)
{
    struct db *db = xcalloc(1, sizeof *db + connections_max * sizeof db->connections[0]);
    *db = (struct db){.base = base,
                      .url = url,
                      .name = name,
                      .timeout_s = timeout_s,
                      .connections_max = connections_max};
    STAILQ_INIT(&db->waiting);
    for (size_t i = 0; i < connections_max; i++) {
        db->connections[i].db = db;
        STAILQ_INIT(&db->connections[i].sent);
    }
    db->dispatch = must(evtimer_new(base, on_dispatch, db));
    db->reconnect = must(evtimer_new(base, on_dispatch, db));
    db->deadlines = must(evtimer_new(base, on_deadlines, db));
    return db;
}

void db_send(struct db *db, const struct query *query, db_done_fn *done, void *context)
{
    struct call *call = call_new(db, query, done, context);
    STAILQ_INSERT_TAIL(&db->waiting, call, link);
    if (db->is_closed)
        give_up(&db->waiting, "the daemon is stopping");
    else
        dispatch(db);
}

void db_listen(struct db *db, void (*notified)(void *context), void *context)
{
    db->notified = notified;
    db->notified_context = context;
}

void db_close(struct db *db)
{
    db->is_closed = true;
    if (db->connector.attempt != NULL)
        background_wait(db->connector.attempt);
    for (size_t i = 0; i < db->connections_max; i++)
        if (db->connections[i].pg != NULL)
            disconnect(&db->connections[i], "the daemon is stopping");
    give_up(&db->waiting, "the daemon is stopping");
}

bool db_is_closed(const struct db *db)
{
    return db->is_closed;
}

void db_free(struct db *db)
{
    db_close(db);
    event_free(db->dispatch);
    event_free(db->reconnect);
    event_free(db->deadlines);
    free(db);
}
