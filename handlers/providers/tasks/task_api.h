/* What creditd needs to know of a provider that runs tasks. */
#pragma once

#include "handlers/providers/answer.h"

struct provider_settings;
struct task;

/* In a path, {{task}} stands for the task's id, {{route}} for the job's route, and {{app}} for the
 * part of it that app_length gives. */
struct task_route {
    const char *name;        /* "*" for one that stands for all that match route_pattern */
    const char *create_path; /* NULL if creditd cannot submit to it */
    const char *status_path;
    const char *result_path; /* optional: where the outcome is, once the status shows an end */
    const char *cancel_path; /* NULL if its tasks cannot be stopped */
    const char *nests_input; /* the request's member that the input goes in, if not the top */
    const void *details;     /* the provider's own */
};

/* A request that creates a task, on its way out. */
struct task_create {
    const struct task *task; /* with no id yet */
    long seconds_left;       /* until the job expires */
    struct buf path;
    struct fetch_request request;
};

/* With callbacks only, routes is all that it needs. The facts are those of reports.h. */
struct task_api {
    const struct task_route *routes; /* the first is the default; ends with a NULL name */
    const char *route_pattern;       /* a POSIX extended expression, for the route "*" */
    const char *route_form;          /* the same in words, for whoever gets it wrong */
    size_t (*app_length)(const char *route);
    const struct checkup *checkup;
    /* Optional. Whether a task of a job with no route could never be settled. */
    bool (*needs_route)(const struct provider_settings *settings);

    const char *model_field;      /* names the model, beside a nested input */
    const char *task_id_path;     /* in the reply to a create */
    const char *no_callback_if;   /* JSON: a request that contains it takes no callback_fields */
    bool honours_idempotency_key; /* so a create with no answer may be sent again */
    int window_s, creates_per_window, open_max;
    /* Optional. The request's fields that bring the callback back to this job. */
    json_t *(*callback_fields)(const struct task *task);
    /* Optional. Adds to the query and the headers. */
    void (*prepare_create)(struct task_create *create);
    /* Optional. What a failed create amounts to; usual is what its status alone would say. */
    enum answer_kind (*judge_create)(const struct answer *answer, enum answer_kind usual);

    const char *record_path;   /* in a status reply; nothing there means no such task */
    const char *measures;      /* the param whose real value it reports unasked */
    int result_life_s;         /* if it forgets a result within hours */
    bool renews_links;         /* they expire, and each status reply has new ones */
    const char *cancel_method; /* NULL for POST */
    /* A fact, or NULL if the reply says nothing worth knowing. */
    json_t *(*read_status)(const struct task_route *route, const char *task_id,
                           const json_t *reply);
    /* With a result_path: the verdict, from the status's and this answer. NULL to ask again. */
    json_t *(*read_result)(const json_t *status_fact, const struct answer *answer);
    /* With a cancel_path: a fact, or NULL if the status must be asked for. */
    json_t *(*read_cancel)(const char *task_id, const struct answer *answer);
};

/* Adds what the catalog and the database need to know of it. */
void task_api_describe(const struct task_api *tasks, const struct provider_settings *settings,
                       json_t *description);
