/* What evhttp lacks: a deadline for a whole request and for its reply, and bounds on connections
 * and on the memory that waits for clients. When a bound is reached the connection that has waited
 * longest is closed, so slow clients cannot keep prompt ones out. Private to http.c. */
#pragma once

#include "base/http/fault.h"
#include "base/runtime/turns.h"

#include <event2/http.h>
#include <event2/listener.h>

struct http_guard;

struct http_guard *http_guard_new(struct event_base *base, struct evhttp *evhttp,
                                  struct evconnlistener *listener,
                                  bool (*is_for_large)(const char *path));

/* Returns what is wrong with the request, or NULL, and sets cost to about the memory that it takes.
 * A large body is not in that cost: it comes with a turn, which the caller ends once it is freed.
 * Until it is answered, the guard never closes its connection: that would free the request. */
const struct http_fault *http_guard_request_arrived(struct http_guard *guard,
                                                    struct evhttp_request *request, size_t *cost,
                                                    struct turn **turn);
/* Once evhttp has the reply. evcon may be NULL. is_last: the reply says "Connection: close". */
void http_guard_request_answered(struct http_guard *guard, struct evhttp_connection *evcon,
                                 size_t cost, bool is_last);

/* Calls closed if the connection goes while its request is being handled. NULL ends the watch. */
void http_guard_watch(struct http_guard *guard, struct evhttp_connection *evcon,
                      void (*closed)(void *context), void *context);

/* Closes idle connections from now on. Call it before the listener is freed. */
void http_guard_drain(struct http_guard *guard);
size_t http_guard_connections(const struct http_guard *guard);

/* After evhttp_free. */
void http_guard_free(struct http_guard *guard);
