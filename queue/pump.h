/* Runs one piece of database work at a time, again and again while there is more. Wakes that come
 * meanwhile are merged into the next run, which is how batches grow under load and only then. */
#pragma once

#include "base/postgres/db.h"

struct pump {
    void (*run)(void *context); /* starts the work, which must end with pump_finished */
    void *context;
    const char *name;

    struct event *start; /* private */
    bool is_running, is_wanted, is_resting, is_stopped;
};

void pump_init(struct pump *pump, struct event_base *base, const char *name,
               void (*run)(void *context), void *context);
void pump_wake(struct pump *pump);
/* Logs a failure. Returns whether the work committed. */
bool pump_finished(struct pump *pump, const struct db_result *result);
/* After pump_finished: holds the next run back for this long. */
void pump_rest(struct pump *pump, double seconds);
void pump_stop(struct pump *pump);
void pump_free(struct pump *pump);
