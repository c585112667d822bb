/* What `adopt` and `reconcile` share: going through a provider's subscriptions, a page at a time.
 * Each page is one transaction, so either command can be stopped and run again. */
#pragma once

#include "daemon/commands/caller.h"

struct listing_task {
    json_t *order;     /* for the provider's first page */
    json_t *task;      /* for subscriptions_take_page */
    const json_t *map; /* optional: a customer's id -> {account} */
    /* The outcomes to count, and those of them to list one by one. Each ends with NULL. */
    const char *const *outcomes, *const *listed;
};

/* Runs the task on the provider that the command's first word names, and reports on it. Takes the
 * order and the task. Returns the exit status. */
int listing_run(const struct arguments *arguments, struct listing_task task);
