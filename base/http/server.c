#include "base/http/server.h"

#include "base/http/guard.h"
#include "base/runtime/loop.h"
#include "base/text/text.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Past either, a request is answered 503 at once. */
enum { OPEN_REQUESTS_MAX = 2048, OPEN_BYTES_MAX = 16 * 1024 * 1024 };
enum { LISTEN_BACKLOG = 4096, KERNEL_UNSENT_BYTES_MAX = 64 * 1024 };

struct http_server {
    struct evhttp *evhttp;
    struct evhttp_bound_socket *bound;
    struct event *unbind;
    bool is_draining;
    struct http_guard *guard;
    http_handler_fn *handler;
    void *context;
    struct event_base *base;
    size_t open_requests, open_bytes, set_aside;
};

static const struct {
    enum evhttp_cmd_type type;
    const char *name;
} methods[] = {
    {EVHTTP_REQ_GET, "GET"},         {EVHTTP_REQ_POST, "POST"},     {EVHTTP_REQ_HEAD, "HEAD"},
    {EVHTTP_REQ_PUT, "PUT"},         {EVHTTP_REQ_DELETE, "DELETE"}, {EVHTTP_REQ_PATCH, "PATCH"},
    {EVHTTP_REQ_OPTIONS, "OPTIONS"},
};

int http_listen(const char *address, struct buf *error)
{
    struct sockaddr_storage where = {0};
    int length = sizeof where, on = 1;
    if (evutil_parse_sockaddr_port(address, (struct sockaddr *)&where, &length) < 0) {
        buf_add_text(error, "it is not an address and a port");
        return -1;
    }
    int fd = socket(where.ss_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
        bind(fd, (struct sockaddr *)&where, (socklen_t)length) == 0 &&
        listen(fd, LISTEN_BACKLOG) == 0)
        return fd;
    buf_add_text(error, strerror(errno));
    if (fd >= 0)
        close(fd);
    return -1;
}

int http_listen_everywhere(int port, struct buf *error)
{
    char *both = xasprintf("[::]:%d", port), *older = xasprintf("0.0.0.0:%d", port);
    int fd = http_listen(both, error);
    if (fd < 0) {
        buf_truncate(error, 0);
        fd = http_listen(older, error);
    }
    free(both);
    free(older);
    return fd;
}

static struct http_request *request_new(struct http_server *server, struct evhttp_request *raw)
{
    struct http_request *request = xcalloc(1, sizeof *request);
    const struct evhttp_uri *uri = evhttp_request_get_evhttp_uri(raw);
    struct evbuffer *input = evhttp_request_get_input_buffer(raw);
    request->raw = raw;
    request->server = server;
    request->guard = server->guard;
    request->base = server->base;
    for (size_t i = 0; i < COUNT_OF(methods); i++)
        if (methods[i].type == evhttp_request_get_command(raw))
            request->method = methods[i].name;
    request->path = evhttp_uri_get_path(uri) != NULL ? evhttp_uri_get_path(uri) : "";
    request->query = evhttp_uri_get_query(uri);
    request->body_length = evbuffer_get_length(input);
    request->body = request->body_length > 0 ? must(evbuffer_pullup(input, -1)) : "";
    char *peer = NULL;
    ev_uint16_t port;
    evhttp_connection_get_peer(evhttp_request_get_connection(raw), &peer, &port);
    if (peer != NULL)
        memcpy(request->peer, peer, strnlen(peer, sizeof request->peer - 1));
    return request;
}

static void on_request(struct evhttp_request *raw, void *context)
{
    struct http_server *server = context;
    struct http_request *request = request_new(server, raw);
    const struct http_fault *fault =
        http_guard_request_arrived(server->guard, raw, &request->cost, &request->turn);
    server->open_requests++;
    server->open_bytes += request->cost;
    /* evhttp reads chunks loosely, so what follows them is not trusted to be a request. */
    request->is_last = fault != NULL || http_header(request, "Transfer-Encoding") != NULL;

    if (fault != NULL) {
        http_problem(request, fault->status, fault->code, fault->detail);
    } else if (server->open_requests > OPEN_REQUESTS_MAX || server->open_bytes > OPEN_BYTES_MAX) {
        http_problem(request, 503, "overloaded", "too many requests are waiting: try again");
    } else {
        server->handler(server->context, request);
    }
}

static void on_unbind(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct http_server *server = context;
    evhttp_del_accept_socket(server->evhttp, server->bound);
}

struct http_server *http_server_new(struct event_base *base, int listener,
                                    bool (*is_for_large)(const char *path),
                                    http_handler_fn *handler, void *context)
{
    struct http_server *server = xcalloc(1, sizeof *server);
    *server = (struct http_server){
        .evhttp = must(evhttp_new(base)), .base = base, .handler = handler, .context = context};
    ev_uint16_t allowed = 0;
    for (size_t i = 0; i < COUNT_OF(methods); i++)
        allowed |= (ev_uint16_t)methods[i].type;
    evhttp_set_allowed_methods(server->evhttp, allowed);
    evhttp_set_max_body_size(server->evhttp, HTTP_BODY_BYTES_MAX);
    evhttp_set_max_headers_size(server->evhttp, HTTP_HEADER_BYTES_MAX);
    evhttp_set_default_content_type(server->evhttp, NULL);
    evhttp_set_gencb(server->evhttp, on_request, server);

    /* Accepted sockets inherit these. */
    setsockopt(listener, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    setsockopt(listener, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){KERNEL_UNSENT_BYTES_MAX},
               sizeof(int));
    evutil_make_socket_nonblocking(listener);
    struct evconnlistener *accepting = must(evconnlistener_new(
        base, NULL, NULL, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, listener));
    server->bound = must(evhttp_bind_listener(server->evhttp, accepting));
    server->unbind = must(evtimer_new(base, on_unbind, server));
    server->guard = http_guard_new(base, server->evhttp, accepting, is_for_large);
    return server;
}

void http_server_drain(struct http_server *server)
{
    if (server->is_draining)
        return;
    server->is_draining = true;
    http_guard_drain(server->guard);
    /* systemd may hold a copy of the listener, so it is closed a turn later: see loop_new. */
    evconnlistener_disable(evhttp_bound_socket_get_listener(server->bound));
    event_after(server->unbind, 0);
}

bool http_server_is_idle(const struct http_server *server)
{
    return server->open_requests + server->set_aside == 0 &&
           http_guard_connections(server->guard) == 0;
}

void http_server_free(struct http_server *server)
{
    event_free(server->unbind);
    evhttp_free(server->evhttp);
    http_guard_free(server->guard);
    free(server);
}

bool http_is_draining(const struct http_request *request)
{
    return request->server->is_draining;
}

const char *http_header(const struct http_request *request, const char *name)
{
    return evhttp_find_header(evhttp_request_get_input_headers(request->raw), name);
}

const char *http_bearer(const struct http_request *request)
{
    const char *header = http_header(request, "Authorization");
    return header != NULL && strncasecmp(header, "Bearer ", 7) == 0
               ? header + 7 + strspn(header + 7, " ")
               : NULL;
}

char *http_cookie(const struct http_request *request, const char *name)
{
    size_t name_length = strlen(name);
    for (const char *at = http_header(request, "Cookie"); at != NULL; at = strchr(at, ';')) {
        at += strspn(at, "; ");
        if (strncmp(at, name, name_length) == 0 && at[name_length] == '=')
            return xstrndup(at + name_length + 1, strcspn(at + name_length + 1, "; "));
    }
    return NULL;
}

void http_add_header(struct http_request *request, const char *name, const char *value)
{
    if (strpbrk(value, "\r\n") == NULL)
        evhttp_add_header(evhttp_request_get_output_headers(request->raw), name, value);
}

void http_set_aside(struct http_request *request)
{
    if (request->is_set_aside)
        return;
    request->is_set_aside = true;
    request->server->set_aside++;
    request->server->open_requests--;
    request->server->open_bytes -= request->cost;
    evbuffer_drain(evhttp_request_get_input_buffer(request->raw), request->body_length);
    request->body = "";
    request->body_length = 0;
    turn_end(request->turn);
}

void http_settle_connection(struct http_request *request)
{
    request->is_last |= request->server->is_draining;
    if (request->is_last)
        http_add_header(request, "Connection", "close");
}

void http_request_free(struct http_request *request, struct evhttp_connection *connection)
{
    http_set_aside(request);
    request->server->set_aside--;
    http_guard_request_answered(request->guard, connection, request->cost, request->is_last);
    free(request);
}

void http_reply(struct http_request *request, int status, const char *type, const void *body,
                size_t length)
{
    http_settle_connection(request);
    if (status == 503 &&
        evhttp_find_header(evhttp_request_get_output_headers(request->raw), "Retry-After") == NULL)
        http_add_header(request, "Retry-After", HTTP_RETRY_AFTER_S);
    if (length > 0)
        http_add_header(request, "Content-Type", type);
    if (length > 0 && !text_is(request->method, "HEAD"))
        evbuffer_add(evhttp_request_get_output_buffer(request->raw), body, length);
    http_set_aside(request);
    /* If the client has left, the connection is NULL and this only frees the request. */
    struct evhttp_connection *connection = evhttp_request_get_connection(request->raw);
    evhttp_send_reply(request->raw, status, http_status_title(status), NULL);
    http_request_free(request, connection);
}

void http_reply_json(struct http_request *request, int status, const char *json)
{
    http_reply(request, status, "application/json", json, strlen(json));
}

void http_redirect(struct http_request *request, const char *location)
{
    http_add_header(request, "Location", location);
    http_reply(request, 303, NULL, NULL, 0);
}

void http_problem_from(struct http_request *request, int status, const char *detail,
                       const char *fields)
{
    struct buf body = {0};
    http_add_problem(&body, status, detail, fields);
    http_reply(request, status, "application/problem+json", body.data, body.length);
    buf_free(&body);
}

void http_problem(struct http_request *request, int status, const char *code, const char *detail)
{
    char *fields = xasprintf("{\"code\": \"%s\"}", code);
    http_problem_from(request, status, detail, fields);
    free(fields);
}
