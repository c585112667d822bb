#include "queue/worker.h"

#include "base/runtime/log.h"
#include "base/runtime/loop.h"
#include "base/runtime/metrics.h"
#include "base/text/text.h"
#include "queue/pump.h"
#include "queue/schema_version.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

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

struct timer_runner {
    struct worker *worker;
    struct pump pump;
    double started_at;
};

struct worker {
    struct db *events_db, *timers_db;
    struct errands *errands;
    struct pump events, notify;
    struct timer_runner timers, spare_timers; /* the spare runs while a slow timer has the other */
    double clock_offset_s;                    /* the database's time less ours; 0 until known */
    struct event *tick;
    int events_since_vacuum;
};

/* Nobody can set it, and unlike monotonic_s() it counts the time that the machine has slept. */
static double uptime_s(void)
{
    struct timespec now;
    clock_gettime(CLOCK_BOOTTIME, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static void report_event(const PGresult *rows, int row)
{
    const char *state = pg_value(rows, row, "state"), *provider = pg_value(rows, row, "provider");
    const char *reason = pg_value(rows, row, "reason");
    if (text_is(state, "pending") && reason == NULL)
        return; /* It is back in the inbox, for the next batch. */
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
    struct timer_runner *runner = context;
    const PGresult *rows = result->rows;
    if (!pump_finished(&runner->pump, result))
        return;
    runner->worker->clock_offset_s =
        strtod(pg_value(rows, 0, "reading_s"), NULL) - runner->started_at;
    if (pg_value(rows, 0, "jump_s") != NULL)
        log_error("the database's clock has jumped; the ledger follows only if that lasts an hour",
                  "seconds", pg_value(rows, 0, "jump_s"));
    if (pg_value(rows, 0, "kind") == NULL)
        return;
    for (int row = 0; row < PQntuples(rows); row++)
        if (pg_value(rows, row, "error") != NULL)
            log_error("timer failed; it will be tried again", "timer", pg_value(rows, row, "kind"),
                      "key", pg_value(rows, row, "key"), "error", pg_value(rows, row, "error"));
    worker_wake(runner->worker);
}

/* The clock is checked in the same statement, so no timer runs at a time that has not been. */
static void fire_timers(void *context)
{
    struct timer_runner *runner = context;
    double offset_s = runner->worker->clock_offset_s;
    char expected[32];
    runner->started_at = uptime_s();
    snprintf(expected, sizeof expected, "%.0f", runner->started_at + offset_s);
    db_send(runner->worker->timers_db,
            QUERY("SELECT * FROM creditd.clock_check($1) "
                  "LEFT JOIN creditd.timers_run(32, " SCHEMA_VERSION ") ON true",
                  offset_s != 0 ? expected : NULL),
            on_timers_fired, runner);
}

static void wake_timers(struct worker *worker)
{
    if (worker->timers.pump.is_running && uptime_s() > worker->timers.started_at + TICK_S)
        pump_wake(&worker->spare_timers.pump);
    pump_wake(&worker->timers.pump);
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
        wake_timers(worker);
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
    worker->timers.worker = worker->spare_timers.worker = worker;
    pump_init(&worker->timers.pump, base, "timers", fire_timers, &worker->timers);
    pump_init(&worker->spare_timers.pump, base, "timers", fire_timers, &worker->spare_timers);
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
    pump_stop(&worker->timers.pump);
    pump_stop(&worker->spare_timers.pump);
}

bool worker_is_idle(const struct worker *worker)
{
    return !worker->events.is_running && !worker->timers.pump.is_running &&
           !worker->spare_timers.pump.is_running && !worker->notify.is_running;
}

void worker_free(struct worker *worker)
{
    pump_free(&worker->events);
    pump_free(&worker->timers.pump);
    pump_free(&worker->spare_timers.pump);
    pump_free(&worker->notify);
    event_free(worker->tick);
    free(worker);
}
