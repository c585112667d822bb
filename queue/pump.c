#include "queue/pump.h"

#include "base/runtime/log.h"
#include "base/runtime/loop.h"

static void on_start(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct pump *pump = context;
    pump->is_resting = false;
    if (pump->is_stopped || pump->is_running || !pump->is_wanted)
        return;
    pump->is_running = true;
    pump->is_wanted = false;
    pump->run(pump->context);
}

void pump_init(struct pump *pump, struct event_base *base, const char *name,
               void (*run)(void *context), void *context)
{
    *pump = (struct pump){.run = run, .context = context, .name = name};
    pump->start = must(evtimer_new(base, on_start, pump));
}

void pump_wake(struct pump *pump)
{
    pump->is_wanted = true;
    if (!pump->is_running && !pump->is_resting)
        event_soon(pump->start);
}

bool pump_finished(struct pump *pump, const struct db_result *result)
{
    pump->is_running = false;
    if (result->outcome == DB_FAILED)
        log_error("background work failed", "work", pump->name, "error", result->error);
    if (pump->is_wanted)
        event_soon(pump->start);
    return result->outcome == DB_COMMITTED;
}

void pump_rest(struct pump *pump, double seconds)
{
    pump->is_resting = true;
    event_del(pump->start);
    event_after(pump->start, seconds);
}

void pump_stop(struct pump *pump)
{
    pump->is_stopped = true;
}

void pump_free(struct pump *pump)
{
    event_free(pump->start);
}
