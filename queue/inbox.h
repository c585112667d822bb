/* Stores events durably. Those that arrive while a commit is under way share the next one. */
#pragma once

#include "base/postgres/db.h"

#include <jansson.h>

struct inbox;

struct inbox_event {
    const char *provider;
    const char *id; /* the provider's; a second event with it is a repeat */
    const char *type;
    const char *body;
    size_t body_length;
    const json_t *fact;
};

enum inbox_outcome { INBOX_STORED, INBOX_REPEAT, INBOX_NOT_STORED };
typedef void inbox_done_fn(void *context, enum inbox_outcome outcome);

/* stored is called after each commit that added an event. */
struct inbox *inbox_new(struct event_base *base, struct db *db, void (*stored)(void *context),
                        void *context);

/* Copies the event. done runs exactly once, on a later loop turn; with INBOX_STORED or
 * INBOX_REPEAT, only after the commit. */
void inbox_add(struct inbox *inbox, const struct inbox_event *event, inbox_done_fn *done,
               void *context);

/* Close its db first. Events that still wait end as INBOX_NOT_STORED. */
void inbox_free(struct inbox *inbox);
