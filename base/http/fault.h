/* How a refusal is worded, whether or not there is a whole request to answer. Private to http.c. */
#pragma once

#include "base/buf.h"

struct http_fault {
    int status;
    const char *code, *detail;
};

const char *http_status_title(int status);
/* Adds an RFC 9457 problem. fields is the text of a JSON object, with the code among its members.
 */
void http_add_problem(struct buf *out, int status, const char *detail, const char *fields);

/* Writes a reply straight to a socket, if that has room, and lets nothing be written after it. */
void http_fault_send(int fd, const struct http_fault *fault);

#define HTTP_RETRY_AFTER_S "2"
