#include "queue/worker.h"

#include "base/runtime/log.h"
#include "base/runtime/loop.h"
#include "base/runtime/metrics.h"
#include "base/text/text.h"
#include "queue/pump.h"
#include "queue/schema_version.h"

#include <stdio.h>
#include <stdlib.h>

/* Wakes do the prompt work. The tick finds timers, and what an application wrote through SQL. */
static const double TICK_S = 0.25;
/* Autovacuum looks once a minute, and by then a busy inbox is mostly dead rows. */
enum { EVENTS_BETWEEN_VACUUMS = 20000 };
/* A batch costs about as much as twenty events, whatever its size. So when events stream in, a
 * short rest between batches is cheaper for everyone. A lone event is applied at once. */
enum { BUSY_BATCH_EVENTS = 8, BATCH_EVENTS_MAX = 500 };
static const double BUSY_REST_S = 0.03;

static struct metric events_total = {
    .name = "creditd_events_total",
    .help = "Events that this daemon worked on, by the state that it left them in.",
    .labels = {"provider", "state"}};
static struct metric apply_seconds = {
    .name = "creditd_settle_seconds",
    .help = "Time from storing an event to applying it.",
    .labels = {"provider"},
    .buckets = (const double[]){0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 300, 3600, 0}};

struct worker {
    struct db *events_db, *timers_db;
    struct errands *errands;
    struct pump events, timers, notify;
    struct event *tick;
    int events_since_vacuum;
};

static void report_event(const PGresult *rows, int row)
{
    const char *state = pg_value(rows, row, "state"), *provider = pg_value(rows, row, "provider");
    const char *reason = pg_value(rows, row, "reason");
    bool is_applied = text_is(state, "applied");
    enum log_level level = is_applied || text_is(state, "ignored") ? LOG_LEVEL_INFO
                           : text_is(state, "dead")                ? LOG_LEVEL_ERROR
                                                                   : LOG_LEVEL_WARN;
    LOG_AT(level, "event", "state", state, "provider", provider, "event",
           pg_value(rows, row, "event"), "account", pg_value(rows, row, "account"), "job",
           pg_value(rows, row, "job"), "reason", reason);
    metric_add(&events_total, provider, state, 1);
    if (is_applied)
        metric_observe(&apply_seconds, provider, strtod(pg_value(rows, row, "age_s"), NULL));
}

static void on_vacuumed(void *context, const struct db_result *result)
{
    struct worker *worker = context;
    pump_finished(&worker->events, result);
    pump_wake(&worker->events);
}

static void on_events_applied(void *context, const struct db_result *result)
{
    struct worker *worker = context;
    if (!pump_finished(&worker->events, result) || PQntuples(result->rows) == 0)
        return;
    log_gather();
    for (int row = 0; row < PQntuples(result->rows); row++)
        report_event(result->rows, row);
    log_flush();
    int count = PQntuples(result->rows);
    worker->events_since_vacuum += count;
    if (count >= BUSY_BATCH_EVENTS && count < BATCH_EVENTS_MAX)
        pump_rest(&worker->events, BUSY_REST_S);
    if (text_is(pg_value(result->rows, 0, "has_work"), "t"))
        worker_wake(worker);
    else if (count == BATCH_EVENTS_MAX)
        pump_wake(&worker->events);
}

static void apply_events(void *context)
{
    struct worker *worker = context;
    char limit[16];
    snprintf(limit, sizeof limit, "%d", BATCH_EVENTS_MAX);
    if (worker->events_since_vacuum >= EVENTS_BETWEEN_VACUUMS) {
        worker->events_since_vacuum = 0;
        db_send(worker->events_db, STATEMENT("VACUUM (SKIP_LOCKED) creditd.inbox"), on_vacuumed,
                worker);
    } else {
        db_send(worker->events_db,
                QUERY("SELECT * FROM creditd.inbox_work($1, " SCHEMA_VERSION ")", limit),
                on_events_applied, worker);
    }
}

static void on_timers_fired(void *context, const struct db_result *result)
{
    struct worker *worker = context;
    if (!pump_finished(&worker->timers, result) || PQntuples(result->rows) == 0)
        return;
    for (int row = 0; row < PQntuples(result->rows); row++)
        if (pg_value(result->rows, row, "error") != NULL)
            log_error("timer failed; it will be tried again", "timer",
                      pg_value(result->rows, row, "kind"), "key",
                      pg_value(result->rows, row, "key"), "error",
                      pg_value(result->rows, row, "error"));
    worker_wake(worker);
}

static void fire_timers(void *context)
{
    struct worker *worker = context;
    db_send(worker->timers_db,
            STATEMENT("SELECT * FROM creditd.timers_run(32, " SCHEMA_VERSION ")"), on_timers_fired,
            worker);
}

static void on_notified(void *context, const struct db_result *result)
{
    struct worker *worker = context;
    pump_finished(&worker->notify, result);
}

/* A transaction of its own: those that notify commit one at a time, across the whole server. */
static void notify_others(void *context)
{
    struct worker *worker = context;
    db_send(worker->timers_db, STATEMENT("NOTIFY creditd"), on_notified, worker);
}

void worker_wake_for_events(void *context)
{
    struct worker *worker = context;
    pump_wake(worker->errands != NULL ? &worker->events : &worker->notify);
}

void worker_wake(void *context)
{
    struct worker *worker = context;
    worker_wake_for_events(worker);
    if (worker->errands != NULL) {
        pump_wake(&worker->timers);
        errands_wake(worker->errands);
    }
}

static void on_tick(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct worker *worker = context;
    worker_wake(worker);
    event_after(worker->tick, TICK_S);
}

struct worker *worker_new(struct event_base *base, struct db *events, struct db *timers,
                          struct errands *errands)
{
    struct worker *worker = xcalloc(1, sizeof *worker);
    *worker = (struct worker){.events_db = events, .timers_db = timers, .errands = errands};
    pump_init(&worker->events, base, "events", apply_events, worker);
    pump_init(&worker->timers, base, "timers", fire_timers, worker);
    pump_init(&worker->notify, base, "notify", notify_others, worker);
    worker->tick = must(evtimer_new(base, on_tick, worker));
    if (errands != NULL) {
        db_listen(timers, worker_wake, worker);
        event_soon(worker->tick);
    }
    return worker;
}

void worker_drain(struct worker *worker)
{
    pump_stop(&worker->events);
    pump_stop(&worker->timers);
}

bool worker_is_idle(const struct worker *worker)
{
    return !worker->events.is_running && !worker->timers.is_running && !worker->notify.is_running;
}

void worker_free(struct worker *worker)
{
    pump_free(&worker->events);
    pump_free(&worker->timers);
    pump_free(&worker->notify);
    event_free(worker->tick);
    free(worker);
}
