#pragma once

#include "base/http/server.h"

#define GATEWAY_PATH "/gateway/"

/* Replies in a body that the SDK of the path's provider parses. fields is the text of a JSON object
 * with "code" and any details. */
void gateway_refuse(struct http_request *request, int status, const char *message,
                    const char *fields);
