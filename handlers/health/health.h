/* /healthz, /readyz and /metrics. */
#pragma once

#include "handlers/api/call.h"

/* False if the request is for none of them. */
bool health_handle(struct service *service, struct http_request *request);
