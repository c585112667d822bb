#include "queue/errands.h"

#include "base/crypto/crypto.h"
#include "base/runtime/loop.h"
#include "base/text/text.h"
#include "queue/pump.h"
#include "queue/schema_version.h"

#include <stdio.h>
#include <stdlib.h>

#define LEASE_S "10"
static const double RENEW_EVERY_S = 3;

struct lane {
    LIST_ENTRY(lane) link;
    struct errands *errands;
    char *name;
    int running, running_max;
    double paused_until;
    errand_fn *run;
    void *context;
};

struct errands {
    struct db *db;
    struct pump lease;
    struct event *renew;
    LIST_HEAD(, lane) lanes;
    LIST_HEAD(, errand) running;
};

static void start(struct errands *errands, const PGresult *rows, int row)
{
    struct lane *lane = LIST_FIRST(&errands->lanes);
    while (!text_is(lane->name, pg_value(rows, row, "lane")))
        lane = LIST_NEXT(lane, link);
    struct errand *errand = xcalloc(1, sizeof *errand);
    *errand = (struct errand){
        .kind = xstrdup(pg_value(rows, row, "kind")),
        .key = xstrdup(pg_value(rows, row, "key")),
        .attempts = (int)strtol(pg_value(rows, row, "attempts"), NULL, 10),
        .payload = json_loads(pg_value(rows, row, "payload"), 0, NULL),
        .lane_context = lane->context,
        .lane = lane,
        .version = xstrdup(pg_value(rows, row, "version")),
    };
    LIST_INSERT_HEAD(&errands->running, errand, link);
    lane->running++;
    if (!evtimer_pending(errands->renew, NULL))
        event_after(errands->renew, RENEW_EVERY_S);
    lane->run(errand);
}

static void on_leased(void *context, const struct db_result *result)
{
    struct errands *errands = context;
    if (pump_finished(&errands->lease, result))
        for (int row = 0; row < PQntuples(result->rows); row++)
            start(errands, result->rows, row);
}

static void lease(void *context)
{
    struct errands *errands = context;
    json_t *room = must(json_object());
    double now = monotonic_s();
    const struct lane *lane;
    LIST_FOREACH(lane, &errands->lanes, link)
        if (lane->paused_until <= now)
            json_object_set_new(room, lane->name, json_integer(lane->running_max - lane->running));
    char *text = must(json_dumps(room, JSON_COMPACT));
    db_send(errands->db,
            QUERY("SELECT * FROM creditd.timers_lease($1, " LEASE_S ", " SCHEMA_VERSION ")", text),
            on_leased, errands);
    free(text);
    json_decref(room);
}

/* If renewing fails the lease runs out, and the errand is merely run again. */
static void on_renewed(UNUSED void *context, UNUSED const struct db_result *result) {}

static void on_renew(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct errands *errands = context;
    if (LIST_EMPTY(&errands->running))
        return;
    struct buf kinds = {0}, keys = {0};
    pg_array_start(&kinds, PG_TEXT);
    pg_array_start(&keys, PG_TEXT);
    const struct errand *errand;
    LIST_FOREACH(errand, &errands->running, link) {
        pg_array_add_text(&kinds, errand->kind);
        pg_array_add_text(&keys, errand->key);
    }
    struct query query = {.sql = "SELECT creditd.timers_renew($1, $2, " LEASE_S ")"};
    query_add_array(&query, &kinds);
    query_add_array(&query, &keys);
    db_send(errands->db, &query, on_renewed, NULL);
    buf_free(&kinds);
    buf_free(&keys);
    event_after(errands->renew, RENEW_EVERY_S);
}

static void on_released(void *context, UNUSED const struct db_result *result)
{
    struct errand *errand = context;
    LIST_REMOVE(errand, link);
    errand->lane->running--;
    errands_wake(errand->lane->errands);
    free(errand->kind);
    free(errand->key);
    free(errand->version);
    json_decref(errand->payload);
    free(errand);
}

static void release(struct errand *errand, const char *delay_s)
{
    db_send(errand->lane->errands->db,
            QUERY("SELECT creditd.timer_release($1, $2, $3, $4)", errand->kind, errand->key,
                  errand->version, delay_s),
            on_released, errand);
}

void errand_done(struct errand *errand)
{
    release(errand, NULL);
}

void errand_retry(struct errand *errand, double after_s)
{
    char delay_s[32];
    snprintf(delay_s, sizeof delay_s, "%.3f", after_s);
    release(errand, delay_s);
}

void errand_pause_lane(struct errand *errand, double seconds)
{
    double until = monotonic_s() + seconds;
    if (until > errand->lane->paused_until)
        errand->lane->paused_until = until;
}

double errand_backoff_s(const struct errand *errand, double first_s, double longest_s)
{
    double wait_s = first_s;
    for (int attempt = 1; attempt < errand->attempts && wait_s < longest_s; attempt++)
        wait_s *= 2;
    return (wait_s < longest_s ? wait_s : longest_s) * (1 - random_fraction() / 4);
}

struct errands *errands_new(struct event_base *base, struct db *db)
{
    struct errands *errands = xcalloc(1, sizeof *errands);
    errands->db = db;
    errands->renew = must(evtimer_new(base, on_renew, errands));
    pump_init(&errands->lease, base, "errands", lease, errands);
    return errands;
}

void errands_add_lane(struct errands *errands, const char *name, int running_max, errand_fn *run,
                      void *context)
{
    struct lane *lane = xcalloc(1, sizeof *lane);
    *lane = (struct lane){.errands = errands,
                          .name = xstrdup(name),
                          .running_max = running_max,
                          .run = run,
                          .context = context};
    LIST_INSERT_HEAD(&errands->lanes, lane, link);
}

void errands_wake(struct errands *errands)
{
    if (!LIST_EMPTY(&errands->lanes))
        pump_wake(&errands->lease);
}

void errands_drain(struct errands *errands)
{
    pump_stop(&errands->lease);
}

bool errands_are_idle(const struct errands *errands)
{
    return !errands->lease.is_running && LIST_EMPTY(&errands->running);
}

void errands_free(struct errands *errands)
{
    for (struct lane *lane = LIST_FIRST(&errands->lanes), *next; lane != NULL; lane = next) {
        next = LIST_NEXT(lane, link);
        free(lane->name);
        free(lane);
    }
    pump_free(&errands->lease);
    event_free(errands->renew);
    free(errands);
}
