/* A job's task at its provider: asking how it stands, and asking for it to stop. */
#pragma once

#include "handlers/providers/answer.h"
#include "handlers/service.h"

/* The type of the events that hold a reply about a task. */
#define STATUS_EVENT_TYPE "status"

/* All is borrowed, until the call that it was given to is done. */
struct task {
    const struct client *client;
    const char *job, *route, *id;
};

const struct task_route *task_route_of(const struct task *task);
/* Fills in one of a route's paths. */
void task_add_path(struct buf *out, const struct task *task, const char *path);
/* Adds the address for its callback. That names the job, in case the task's id is never learnt. */
void task_add_callback_url(struct buf *out, const struct task *task);
/* A provider refuses a request whose callback is at an address that it could not call. */
bool task_can_be_called_back(const struct task *task);

struct task_status {
    json_t *fact;                /* NULL if there is no news */
    const struct answer *answer; /* the last one */
    bool is_known;               /* the provider has such a task */
};

/* The status is only borrowed. */
typedef void task_status_fn(void *context, const struct task_status *status);
void task_ask_status(const struct task *task, task_status_fn *done, void *context);

/* Stores a reply as an event, so that its fact takes the same way into the ledger as a callback's.
 * A second event with the same name is a repeat; with NULL, none is. */
void task_store_reply(const struct task *task, const char *name, const struct answer *answer,
                      const json_t *fact, inbox_done_fn *done, void *context);

enum task_stop {
    TASK_STOPPED,
    TASK_HAS_BEGUN,     /* and so was left alone */
    TASK_HAS_ENDED,     /* by itself; its verdict is on its way to the ledger */
    TASK_MAY_BE_RUNNING /* the provider did not answer, or has not stopped it yet */
};

typedef void task_stop_fn(void *context, enum task_stop outcome);
/* Its route must have a cancel_path. done runs once, on a later loop turn. */
void task_cancel(const struct task *task, bool only_if_waiting, task_stop_fn *done, void *context);
