#pragma once

#include "base/http/server.h"

/* Whether a POST to that path may have a large body. */
bool route_is_for_large(const char *path);
/* Every request starts here. The context is the struct service. */
http_handler_fn route_request;
