#include "handlers/api/v1/test_clock.h"

#include "base/runtime/log.h"
#include "base/runtime/loop.h"
#include "base/text/text.h"

#include <stdlib.h>

/* Work that no worker takes up is not under way, and under steady traffic work never ends. */
static const double STANDSTILL_S_MAX = 3, WAIT_S_MAX = FETCH_TIMEOUT_S + 2;

struct wait {
    struct call *call;
    double began, last_progress;
    long due;
};

static void look(struct wait *wait);

static bool must_go_on(struct wait *wait, const PGresult *rows)
{
    long due = strtol(pg_value(rows, 0, "due"), NULL, 10);
    bool is_leased = text_is(pg_value(rows, 0, "is_leased"), "t");
    double now = monotonic_s();
    if (due == 0 && !is_leased)
        return false;
    if (is_leased || due != wait->due)
        wait->last_progress = now;
    wait->due = due;
    if (now - wait->last_progress < STANDSTILL_S_MAX && now - wait->began < WAIT_S_MAX)
        return true;
    log_warn("the test clock moves though work is still due", "due", pg_value(rows, 0, "due"));
    return false;
}

static void on_looked(void *context, const struct db_result *result)
{
    struct wait *wait = context;
    if (result->outcome != DB_COMMITTED) {
        call_refuse_for_database(wait->call, result);
    } else if (must_go_on(wait, result->rows)) {
        look(wait);
        return;
    } else {
        call_handler(wait->call);
    }
    free(wait);
}

static void look(struct wait *wait)
{
    db_send(wait->call->service->db, STATEMENT("SELECT * FROM creditd.work_left()"), on_looked,
            wait);
}

void start_test_clock(struct call *call)
{
    if (!call->service->settings->has_test_clock) {
        call_refuse(call, 404, "not_found",
                    "the test clock is off: it needs CREDITD_TEST_CLOCK=1, and no live keys");
        return;
    }
    struct wait *wait = xcalloc(1, sizeof *wait);
    *wait = (struct wait){.call = call, .began = monotonic_s()};
    look(wait);
}
