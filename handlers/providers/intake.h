/* POST /webhooks/PROVIDER: verify, read, store, and only then answer 200. */
#pragma once

#include "base/http/server.h"
#include "handlers/providers/provider.h"

#define WEBHOOKS_PATH "/webhooks/"
/* On what `creditd trigger` sends. */
#define SAMPLE_HEADER "Creditd-Sample"

/* For a provider that signs with keys that it publishes as a JWKS, the same for all customers. */
struct published_keys {
    const char *(*url)(const struct provider_settings *settings); /* NULL if it is switched off */
    const char *url_setting, *switches;                           /* in full, for messages */
    bool (*is_for_another)(const struct delivery *delivery);
    enum authenticity (*verify)(struct delivery *delivery, const json_t *keys);
};

/* Starts the counters at 0, so that an alert can see their first rise. */
void intake_init(const struct service_settings *settings);
/* Cancel the fetcher's calls first. */
void intake_free(struct service *service);

/* Whether its route takes deliveries. */
bool intake_is_on(const struct provider *provider, const struct provider_settings *own);
/* Whether it is the path of a provider whose reports may be large. */
bool intake_is_for_large(const char *path);
void intake_handle(struct service *service, struct http_request *request);
