/* The account page and the operator's console. */
#pragma once

#include "base/http/server.h"
#include "handlers/service.h"

/* Answers any request that is for no API. */
void pages_handle(struct service *service, struct http_request *request);
