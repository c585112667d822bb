/* A provider is one const entry: how to tell its deliveries from forgeries, how to turn them into
 * facts, and, if creditd calls it, how. docs/internals/adding-a-provider.md walks through one. */
#pragma once

#include "base/formats/json.h"
#include "handlers/providers/answer.h"
#include "handlers/providers/billing/billing_api.h"
#include "handlers/providers/tasks/task_api.h"
#include "handlers/service.h"

#include <time.h>

enum { SIGNATURE_AGE_S_MAX = 300 };
/* The kind of `creditd trigger` that a newcomer is shown. */
#define EXAMPLE_SAMPLE "stripe.purchase"
#define BEARER_KEY "Authorization: Bearer"

/* A request to a webhook route, or an event's stored body being read again. */
struct delivery {
    const struct provider_settings *settings;
    const char *body; /* verify or unwrap may point it at other text, kept in scratch */
    size_t length;
    const char *query;
    const char *(*header)(const void *request, const char *name); /* NULL for a stored body */
    const void *request;
    time_t now;
    bool is_unconfirmed; /* the signature does not show that it is about our account */

    struct buf scratch;
    json_t *json; /* through delivery_json */
    char fault[JSON_FAULT_SIZE];
};

const char *delivery_header(const struct delivery *delivery, const char *name);
/* The body as JSON, parsed once. NULL if it cannot be, and then fault says why. */
json_t *delivery_json(struct delivery *delivery);
/* A report on a task may echo all of its input and logs. This cuts a large one down to what can be
 * read and is worth storing. A second call changes nothing. */
void delivery_abridge(struct delivery *delivery);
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

/* How one of a provider's keys starts, so that it is noticed in another's place. */
struct key_form {
    const char *start, *what;
    const char *setting; /* NULL if creditd has no use for it */
};

struct provider {
    const char *name;           /* in its route, in job rows, and in capitals in its settings */
    const char *secret_setting; /* after CREDITD_ */
    const char *warning_without_key;
    /* Optional: more settings, named after CREDITD_ and ending with NULL. One that ends in _URL
     * must be a URL. */
    const char *const *own_settings;
    /* Optional: what is wrong with the value of one of those, or NULL. */
    const char *(*own_setting_fault)(size_t index, const struct provider_settings *settings);
    const struct key_form *key_forms; /* optional; ends with a NULL start */
    /* Optional: whether it is set up to take real money, and not for a test mode or a sandbox. */
    bool (*is_live)(const struct provider_settings *settings);
    const struct published_keys *published_keys; /* optional: it signs with these; see intake.h */

    void (*unwrap)(struct delivery *delivery); /* optional; before verify */
    enum authenticity (*verify)(struct delivery *delivery, const char *secret);
    void (*redact)(struct delivery *delivery); /* optional; takes secrets out of what is stored */
    struct reading (*read)(const json_t *json, const struct delivery *delivery);
    /* Optional, for speed: members of its events that `read` never looks at, and will not be given.
     */
    const char *const *unread_keys;
    void (*sign)(const char *text, const char *secret, time_t now, struct signed_event *out);

    const char *api_url;        /* NULL if creditd never calls it */
    const char *key_header;     /* the header with its API key, up to the space before the key */
    const char *version_header; /* optional: pins the version of its API */
    /* Optional: whether the answer may mean that it has dropped that version. */
    bool (*may_lack_version)(const struct answer *answer);
    /* Optional: the HTTP status that the reply amounts to, if it is not the one that it has. */
    long (*real_status)(const struct fetch_reply *reply, const json_t *json);
    const struct task_api *tasks;
    const struct billing_api *billing;
};

/* Ends with NULL. */
extern const struct provider *const providers[];

const struct provider *provider_find(const char *name);
const struct provider_settings *provider_settings(const struct provider *provider,
                                                  const struct service_settings *settings);
/* Whether there is a key, and the API's address is its usual one. */
bool provider_is_called_at(const struct provider_settings *settings, const char *usual_url);
bool providers_are_live(const struct service_settings *settings);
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

/* `verify` and `sign` for providers that follow Standard Webhooks. */
enum authenticity verify_standard_webhook(struct delivery *delivery, const char *secret);
void sign_standard_webhook(const char *text, const char *secret, time_t now,
                           struct signed_event *out);
