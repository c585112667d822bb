/* POST /webhooks/PROVIDER: verify, read, store, and only then answer 200. */
#pragma once

#include "base/http/server.h"
#include "handlers/service.h"

#define WEBHOOKS_PATH "/webhooks/"

/* Starts the counters at 0, so that an alert can see their first rise. */
void intake_init(const struct service_settings *settings);
/* Whether it is the path of a provider whose reports may be large. */
bool intake_is_for_large(const char *path);
void intake_handle(struct service *service, struct http_request *request);
