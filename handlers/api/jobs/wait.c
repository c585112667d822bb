#include "handlers/api/jobs/wait.h"

#include "base/formats/json.h"
#include "base/runtime/loop.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

/* They count among the server's open requests, and must leave room for the others. Users must
 * leave some to the application. */
enum { WAITERS_MAX = 1500, USERS_WAITERS_MAX = 1000, ONE_USERS_WAITERS_MAX = 50 };
static const double WAIT_S_MAX = 60, LOOK_EVERY_S = 0.2;

struct waiter {
    LIST_ENTRY(waiter) link;
    struct call *call;
    char *job_id;
    char *user; /* NULL if it is the application that waits */
    double deadline;
};

struct job_waits {
    struct db *db;
    struct event *tick;
    bool is_looking;
    size_t count;
    LIST_HEAD(, waiter) waiters;
};

/* The handler runs again, so the reply is the job as it is now, to a caller who may still see it.
 */
static void answer(struct job_waits *waits, struct waiter *waiter)
{
    LIST_REMOVE(waiter, link);
    waits->count--;
    call_sql(waiter->call, waiter->call->route->handler, call_reply);
    free(waiter->job_id);
    free(waiter->user);
    free(waiter);
}

static void on_looked(void *context, const struct db_result *result)
{
    struct job_waits *waits = context;
    json_t *over = json_object();
    waits->is_looking = false;
    for (int row = 0; result->outcome == DB_COMMITTED && row < PQntuples(result->rows); row++)
        json_object_set_new(over, PQgetvalue(result->rows, row, 0), json_true());
    for (struct waiter *waiter = LIST_FIRST(&waits->waiters), *next; waiter != NULL;
         waiter = next) {
        next = LIST_NEXT(waiter, link);
        if (json_object_get(over, waiter->job_id) != NULL)
            answer(waits, waiter);
    }
    json_decref(over);
}

/* Any daemon, or the application's own SQL, may end a job, and no notification passes a pooler. */
static void look_for_ends(struct job_waits *waits)
{
    struct query query = {.sql = "SELECT * FROM creditd.jobs_over($1)"};
    struct buf ids = {0};
    const struct waiter *waiter;
    pg_array_start(&ids, PG_TEXT);
    LIST_FOREACH(waiter, &waits->waiters, link)
        pg_array_add_text(&ids, waiter->job_id);
    query_add_array(&query, &ids);
    waits->is_looking = true;
    db_send(waits->db, &query, on_looked, waits);
    buf_free(&ids);
}

static void on_tick(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct job_waits *waits = context;
    double now = monotonic_s();
    if (waits->count > 0 && !waits->is_looking)
        look_for_ends(waits);
    for (struct waiter *waiter = LIST_FIRST(&waits->waiters), *next; waiter != NULL;
         waiter = next) {
        next = LIST_NEXT(waiter, link);
        if (waiter->deadline <= now || http_is_draining(waiter->call->request))
            answer(waits, waiter);
    }
    if (waits->count > 0)
        event_after(waits->tick, LOOK_EVERY_S);
}

/* The handler has refused any other form than digits and perhaps a unit. */
static double seconds_in(const char *wait)
{
    char *unit = NULL;
    double seconds = wait != NULL ? (double)strtol(wait, &unit, 10) : 0;
    seconds *= text_starts(unit, "m") ? 60 : text_starts(unit, "h") ? 3600 : 1;
    return seconds < WAIT_S_MAX ? seconds : WAIT_S_MAX;
}

/* A client that has left goes unnoticed, so one user's oldest wait gives way to their newest. */
static bool make_room(struct job_waits *waits, const char *user)
{
    if (user == NULL)
        return waits->count < WAITERS_MAX;
    struct waiter *waiter, *oldest = NULL;
    size_t users = 0, own = 0;
    LIST_FOREACH(waiter, &waits->waiters, link) {
        users += waiter->user != NULL;
        if (text_is(waiter->user, user)) {
            own++;
            oldest = waiter;
        }
    }
    if (own < ONE_USERS_WAITERS_MAX)
        return users < USERS_WAITERS_MAX && waits->count < WAITERS_MAX;
    answer(waits, oldest);
    return true;
}

void job_wait_finish(struct call *call, const char *job)
{
    struct job_waits *waits = call->service->job_waits;
    double seconds = seconds_in(json_text_at(call->context, "query.wait"));
    json_t *json = seconds > 0 ? json_loads(job, JSON_DECODE_INT_AS_REAL, NULL) : NULL;
    const char *user = call_is_users(call)
                           ? either(json_text_at(json, "member"), json_text_at(json, "account"))
                           : NULL;
    if (text_is(json_text_at(json, "state"), "open") && make_room(waits, user)) {
        struct waiter *waiter = xcalloc(1, sizeof *waiter);
        *waiter = (struct waiter){.call = call,
                                  .job_id = xstrdup(json_text_at(json, "id")),
                                  .user = user != NULL ? xstrdup(user) : NULL,
                                  .deadline = monotonic_s() + seconds};
        LIST_INSERT_HEAD(&waits->waiters, waiter, link);
        waits->count++;
        if (!evtimer_pending(waits->tick, NULL))
            event_after(waits->tick, LOOK_EVERY_S);
    } else {
        call_reply(call, job);
    }
    json_decref(json);
}

struct job_waits *job_waits_new(struct event_base *base, struct db *db)
{
    struct job_waits *waits = xcalloc(1, sizeof *waits);
    waits->db = db;
    waits->tick = must(evtimer_new(base, on_tick, waits));
    return waits;
}

void job_waits_free(struct job_waits *waits)
{
    for (struct waiter *waiter = LIST_FIRST(&waits->waiters), *next; waiter != NULL;
         waiter = next) {
        next = LIST_NEXT(waiter, link);
        answer(waits, waiter);
    }
    event_free(waits->tick);
    free(waits);
}
