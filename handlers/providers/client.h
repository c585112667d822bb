/* Calls to a provider's API, and what their replies amount to. */
#pragma once

#include "handlers/providers/answer.h"
#include "handlers/providers/provider.h"

/* A provider with its settings, in a running service. It is the context of the provider's lane. */
struct client {
    const struct provider *provider;
    const struct provider_settings *settings;
    struct service *service;
};

struct client client_of(const struct provider *provider, struct service *service);

/* path includes the query. request has the body and headers, and is NULL for a plain GET. A
 * command's client may have no service: its calls block, and done has run when they return. */
void client_call(const struct client *client, const char *path, struct fetch_request *request,
                 answer_fn *done, void *context);

/* Stores an event that the provider's API gave, as if it had been delivered. */
void client_store_event(const struct client *client, const json_t *event, inbox_done_fn *done,
                        void *context);

/* Adds the words of an error's body, in any of the shapes that providers give them. */
void client_add_error_words(struct buf *out, const json_t *error);

/* Logs why an errand's call failed, and says how long to wait: as the provider asked, or else a
 * back-off. client_retry also ends the errand with that wait. */
double client_wait_s(struct errand *errand, const struct answer *answer);
void client_retry(struct errand *errand, const struct answer *answer);

/* A db_done_fn for an errand's last write: the errand is done if that committed, else run again. */
void errand_end_on_commit(void *context, const struct db_result *result);
