#pragma once

#include "base/http/server.h"

/* Every request starts here. The context is the struct service. */
http_handler_fn route_request;
