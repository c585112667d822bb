/* Where a proxy in front of us could disagree about where a request ends, there is no request.
 * evhttp forgives much and hides what it forgave, so the bytes of the request line and the headers
 * are looked at here first. Private to http.c. */
#pragma once

#include "base/http/fault.h"

#include <event2/http.h>

enum { HTTP_LINE_START_SIZE = 64 };

/* Start each request with {0}. */
struct http_head {
    size_t bytes, lines, column;
    char last;
    char line[HTTP_LINE_START_SIZE]; /* how the current one starts */
    char path[HTTP_LINE_START_SIZE]; /* of a POST, and perhaps cut short; else empty */
    unsigned long long body_bytes;   /* as Content-Length has it */
    bool is_chunked;
    bool line_has_text, is_whole;
    const struct http_fault *fault;
};

/* Takes the request's bytes in turn, until the head is whole or has a fault. */
void http_head_scan(struct http_head *head, const char *bytes, size_t length);
/* Once evhttp has read the whole request. NULL if nothing is wrong. */
const struct http_fault *http_head_judge(const struct http_head *head,
                                         struct evhttp_request *request);
