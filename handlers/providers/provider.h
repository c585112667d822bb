/* A provider is one const entry: how to tell its deliveries from forgeries, how to turn them into
 * facts, and, if creditd calls it, how. docs/adding-a-provider.md walks through one. */
#pragma once

#include "base/formats/json.h"
#include "handlers/service.h"

#include <time.h>

enum { SIGNATURE_AGE_S_MAX = 300 };

/* A request to a webhook route, or an event's stored body being read again. */
struct delivery {
    const struct provider_settings *settings;
    const char *body; /* verify or unwrap may point it at other text, kept in scratch */
    size_t length;
    const char *query;
    const char *(*header)(const void *request, const char *name); /* NULL for a stored body */
    const void *request;
    time_t now;

    struct buf scratch;
    json_t *json; /* through delivery_json */
    char fault[JSON_FAULT_SIZE];
};

const char *delivery_header(const struct delivery *delivery, const char *name);
/* The body as JSON, parsed once. NULL if it cannot be, and then fault says why. */
json_t *delivery_json(struct delivery *delivery);
void delivery_free(struct delivery *delivery);

/* From best to worst. */
enum authenticity { AUTHENTIC, STALE, FORGED, UNSIGNED };

struct reading {
    char *id;         /* owned. If NULL, a digest of the body tells repeats apart */
    const char *type; /* may be borrowed from the document */
    json_t *fact;     /* owned */
};

/* An event as `creditd trigger` and the tests send it. */
struct signed_event {
    struct buf body;
    struct fetch_request request; /* with the headers, which fetch takes */
    char *id;                     /* that the daemon will give it */
};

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

struct provider {
    const char *name;           /* in its route, in job rows, and in capitals in its settings */
    const char *secret_setting; /* after CREDITD_ */
    const char *warning_without_key;

    void (*unwrap)(struct delivery *delivery); /* optional; before verify */
    enum authenticity (*verify)(struct delivery *delivery, const char *secret);
    void (*redact)(struct delivery *delivery); /* optional; takes secrets out of what is stored */
    struct reading (*read)(const json_t *json, const struct delivery *delivery);
    const json_t *(*keys_read)(void); /* optional, for large events: see json_parse_only */
    void (*sign)(const char *text, const char *secret, time_t now, struct signed_event *out);

    const char *api_url; /* NULL if creditd never calls it */
    void (*authorize)(struct fetch_request *request, const char *key);
    /* Optional: the HTTP status that the reply amounts to, if it is not the one that it has. */
    long (*real_status)(const struct fetch_reply *reply, const json_t *json);
    const struct task_api *tasks;
    errand_fn *run_errand; /* for errands other than submitting and polling */
    bool backfills;
    const struct import_format *export; /* optional: its own file of past payments */
};

/* Ends with NULL. */
extern const struct provider *const providers[];

const struct provider *provider_find(const char *name);
const struct provider_settings *provider_settings(const struct provider *provider,
                                                  const struct service_settings *settings);
/* What the catalog and the database need to know of the providers. */
json_t *providers_describe(const struct service_settings *settings);

/* Unwraps the delivery, and tries each secret. */
enum authenticity provider_verify(const struct provider *provider, struct delivery *delivery);
/* Always gives an id, a type and a fact: what cannot be read is held. */
struct reading provider_read(const struct provider *provider, struct delivery *delivery);
void reading_free(struct reading *reading);

/* Signs json as the provider would. All that the request lacks then is its URL. */
void provider_sign(const struct provider *provider, const char *text, const char *secret,
                   time_t now, struct signed_event *out);
void signed_event_free(struct signed_event *event);

/* Whether a header's Unix time is within SIGNATURE_AGE_S_MAX of now, either way. */
bool timestamp_is_fresh(const char *timestamp, time_t now);
