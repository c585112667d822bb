/* The gateway, which carries calls to language models and bills each. routes.c takes a call in and
 * has its credits held, relay.c carries it, and ending.c has it settled. */
#pragma once

#include "handlers/api/call.h"

extern const struct surface gateway_api;

/* Whether the request has the server's API key, under any of the names that SDKs give it. */
bool gateway_is_from_server(const struct service *service, const struct http_request *request);
