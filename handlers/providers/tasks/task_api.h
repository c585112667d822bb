/* What creditd needs to know of a provider that runs tasks. */
#pragma once

#include "handlers/service.h"

struct delivery;

struct task_route {
    const char *name;
    const char *create_path; /* NULL if creditd cannot submit to it */
    const char *status_path; /* the task id is appended */
    const char *nests_input; /* the request's member that the input goes in, if not the top */
    const void *details;     /* the provider's own */
};

/* For a provider that runs tasks. With callbacks only, routes is all that it needs. */
struct task_api {
    const struct task_route *routes; /* the first is the default; ends with a NULL name */
    const char *task_id_path;        /* in the reply to a create */
    const char *record_path;         /* in a status reply; no object there means no such task */
    const char *no_callback_if;      /* JSON: a request that contains it takes no callback_fields */
    const char *measures;            /* the param whose real value it reports */
    bool honours_idempotency_key;    /* so a create with no answer may be sent again */
    int window_s, creates_per_window, open_max;
    /* The request's fields that bring the callback back to this job. */
    json_t *(*callback_fields)(const char *public_url, const char *job);
    /* A task fact with a verdict, or NULL if the reply has none. */
    json_t *(*read_status)(const struct task_route *route, const char *task_id,
                           const json_t *reply);
};

/* Adds what the catalog and the database need to know of it. */
void task_api_describe(const struct task_api *tasks, const struct provider_settings *settings,
                       json_t *description);

/* A report on a task may echo all of its input and logs. This cuts a large one down to what can be
 * read and is worth storing. A second call changes nothing. */
void task_delivery_abridge(struct delivery *delivery);
