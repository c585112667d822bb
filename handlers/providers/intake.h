/* POST /webhooks/PROVIDER: verify, read, store, and only then answer 200. */
#pragma once

#include "base/http.h"
#include "handlers/service.h"

#define WEBHOOKS_PATH "/webhooks/"

void intake_handle(struct service *service, struct http_request *request);
