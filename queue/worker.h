/* Drives the work that runs inside Postgres: applying events, and firing timers. */
#pragma once

#include "base/postgres/db.h"
#include "queue/errands.h"

struct worker;

/* events and timers are pools of one connection each. With errands NULL, this daemon does no work
 * of its own, and waking it notifies the daemons that do. */
struct worker *worker_new(struct event_base *base, struct db *events, struct db *timers,
                          struct errands *errands);

/* Both take the worker as a callback's context. */
void worker_wake_for_events(void *context);
void worker_wake(void *context);

/* Starts nothing more. */
void worker_drain(struct worker *worker);
bool worker_is_idle(const struct worker *worker);
/* Close its pools first. */
void worker_free(struct worker *worker);
