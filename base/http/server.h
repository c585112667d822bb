/* An HTTP server on evhttp that can face the internet. */
#pragma once

#include "base/buf.h"
#include "base/http/limits.h"

#include <event2/event.h>

struct http_server;

/* Lives until it is replied to, which must happen exactly once, even if the client has left. */
struct http_request {
    const char *method;
    const char *path;  /* still percent-encoded */
    const char *query; /* NULL if there is none */
    const char *body;  /* not NUL-terminated */
    size_t body_length;
    char peer[48];

    struct evhttp_request *raw; /* private */
    struct http_server *server;
    struct http_guard *guard;
    struct event_base *base;
    struct turn *turn;
    size_t cost;
    bool is_last, is_set_aside;
};

typedef void http_handler_fn(void *context, struct http_request *request);

/* A listening socket for "HOST:PORT", or -1 with the reason added to error. */
int http_listen(const char *address, struct buf *error);
/* The same on every address, of IPv6 too where the machine has it. */
int http_listen_everywhere(int port, struct buf *error);

/* Takes the socket. A POST to a path that is_for_large may have a body of
 * HTTP_LARGE_BODY_BYTES_MAX. Few such bodies are read at a time, and the other senders wait. */
struct http_server *http_server_new(struct event_base *base, int listener,
                                    bool (*is_for_large)(const char *path),
                                    http_handler_fn *handler, void *context);
/* Stops accepting, and lets each connection finish the request that it has begun. */
void http_server_drain(struct http_server *server);
bool http_server_is_idle(const struct http_server *server);
/* Every request must have had its reply. */
void http_server_free(struct http_server *server);

/* Whether the server is stopping, so that the reply should not be put off. */
bool http_is_draining(const struct http_request *request);
const char *http_header(const struct http_request *request, const char *name);
/* The token of "Authorization: Bearer", or NULL. */
const char *http_bearer(const struct http_request *request);
/* The caller frees it. NULL if the request has no such cookie. */
char *http_cookie(const struct http_request *request, const char *name);
void http_add_header(struct http_request *request, const char *name, const char *value);

/* For a request that stays open for long. Its body is freed, and it no longer counts against the
 * bound on waiting requests, so the caller must bound how many it keeps. */
void http_set_aside(struct http_request *request);

void http_reply(struct http_request *request, int status, const char *type, const void *body,
                size_t length);
void http_reply_json(struct http_request *request, int status, const char *json);
void http_redirect(struct http_request *request, const char *location);

/* RFC 9457. A 503 gets a Retry-After. */
void http_problem(struct http_request *request, int status, const char *code, const char *detail);
/* The same, with the code and any other members given as the text of a JSON object. */
void http_problem_from(struct http_request *request, int status, const char *detail,
                       const char *fields);

/* Private to base/http. The first says "Connection: close" if this reply is to be the last. */
struct evhttp_connection;
void http_settle_connection(struct http_request *request);
void http_request_free(struct http_request *request, struct evhttp_connection *connection);
