/* What evhttp lacks: a deadline for a whole request, and bounds on connections and on the memory
 * of requests that are still arriving. When a bound is reached the connection that has waited
 * longest is closed, so slow clients cannot keep prompt ones out. Private to http.c. */
#pragma once

#include <event2/http.h>
#include <event2/listener.h>

struct http_guard;

struct http_guard *http_guard_new(struct event_base *base, struct evhttp *evhttp,
                                  struct evconnlistener *listener);

/* Between these two, the connection is never closed by the guard: that would free the request.
 * The second takes NULL. */
void http_guard_request_arrived(struct http_guard *guard, struct evhttp_connection *evcon);
void http_guard_request_answered(struct http_guard *guard, struct evhttp_connection *evcon);

/* Closes idle connections from now on. Call it before the listener is freed. */
void http_guard_drain(struct http_guard *guard);
size_t http_guard_connections(const struct http_guard *guard);

/* After evhttp_free. */
void http_guard_free(struct http_guard *guard);
