#include "base/http/stream.h"

#include "base/http/guard.h"
#include "base/runtime/loop.h"
#include "base/text/text.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/http_struct.h>
#include <stdlib.h>

/* The kernel has a larger buffer behind this one. */
enum { UNSENT_BYTES_MAX = 8 * 1024 };

struct http_stream {
    struct http_request *request;
    const struct http_stream_events *events;
    void *context;
    struct bufferevent *bev; /* NULL once the client has left */
    struct event *input;     /* evhttp reads nothing meanwhile, so it would not see that */
    struct event *news;      /* runs one of the events */
    bool has_started, is_chunked;
};

static void on_news(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct http_stream *s = context;
    (s->bev == NULL ? s->events->has_left : s->events->has_room)(s->context);
}

static void on_output(struct evbuffer *output, const struct evbuffer_cb_info *change, void *context)
{
    struct http_stream *s = context;
    if (change->orig_size >= UNSENT_BYTES_MAX && evbuffer_get_length(output) < UNSENT_BYTES_MAX)
        event_soon(s->news);
}

static void let_connection_go(struct http_stream *s)
{
    event_free(s->input);
    evbuffer_remove_cb(bufferevent_get_output(s->bev), on_output, s);
    s->bev = NULL;
}

static void on_closed(void *context)
{
    struct http_stream *s = context;
    let_connection_go(s);
    event_soon(s->news);
}

/* Told of an end of file, evhttp frees the connection and leaves the request to us. */
void http_stream_hang_up(struct http_stream *s)
{
    if (s->bev != NULL)
        bufferevent_trigger_event(s->bev, BEV_EVENT_READING | BEV_EVENT_EOF, 0);
}

/* If the client has sent its next request, only a failed write shows that it left. */
static void on_input(evutil_socket_t fd, UNUSED short what, void *context)
{
    ssize_t got = recv(fd, &(char){0}, 1, MSG_PEEK);
    if (got == 0 || (got < 0 && errno != EAGAIN))
        http_stream_hang_up(context);
}

struct http_stream *http_stream_open(struct http_request *request,
                                     const struct http_stream_events *events, void *context)
{
    struct http_stream *s = xcalloc(1, sizeof *s);
    struct evhttp_connection *connection = evhttp_request_get_connection(request->raw);
    *s = (struct http_stream){.request = request, .events = events, .context = context};
    s->news = must(evtimer_new(request->base, on_news, s));
    if (connection == NULL) {
        event_soon(s->news);
        return s;
    }
    s->bev = evhttp_connection_get_bufferevent(connection);
    bufferevent_disable(s->bev, EV_READ);
    s->input = must(event_new(request->base, bufferevent_getfd(s->bev), EV_READ, on_input, s));
    event_add(s->input, NULL);
    must(evbuffer_add_cb(bufferevent_get_output(s->bev), on_output, s));
    http_guard_watch(request->guard, connection, on_closed, s);
    on_input(bufferevent_getfd(s->bev), EV_READ, s);
    return s;
}

void http_stream_give_back(struct http_stream *s)
{
    if (s->bev != NULL) {
        http_guard_watch(s->request->guard, evhttp_request_get_connection(s->request->raw), NULL,
                         NULL);
        let_connection_go(s);
    }
    event_free(s->news);
    free(s);
}

void http_stream_start(struct http_stream *s, int status, const char *type)
{
    struct evhttp_request *raw = s->request->raw;
    s->has_started = true;
    if (type != NULL)
        http_add_header(s->request, "Content-Type", type);
    /* HTTP/1.0 has no chunks, and evhttp would keep such a connection by stating no body. */
    if (raw->minor == 0) {
        evhttp_remove_header(evhttp_request_get_input_headers(raw), "Connection");
        s->request->is_last = true;
    }
    http_settle_connection(s->request);
    evhttp_send_reply_start(raw, status, http_status_title(status));
    /* The chunks are framed here, as evhttp takes a kibibyte of memory for the smallest. */
    s->is_chunked = raw->chunked;
    raw->chunked = 0;
}

bool http_stream_has_started(const struct http_stream *s)
{
    return s->has_started;
}

void http_stream_write(struct http_stream *s, const void *bytes, size_t length)
{
    if (s->bev == NULL || length == 0 || text_is(s->request->method, "HEAD"))
        return;
    struct evbuffer *output = bufferevent_get_output(s->bev);
    if (s->is_chunked)
        evbuffer_add_printf(output, "%zx\r\n", length);
    evbuffer_add(output, bytes, length);
    if (s->is_chunked)
        evbuffer_add(output, "\r\n", 2);
}

bool http_stream_is_full(const struct http_stream *s)
{
    return s->bev != NULL &&
           evbuffer_get_length(bufferevent_get_output(s->bev)) >= UNSENT_BYTES_MAX;
}

bool http_stream_has_left(const struct http_stream *s)
{
    return s->bev == NULL;
}

static void finish(struct http_stream *s)
{
    struct http_request *request = s->request;
    struct evhttp_request *raw = request->raw;
    http_stream_give_back(s);
    http_settle_connection(request);
    /* First, as evhttp may free the connection at once. */
    http_request_free(request, evhttp_request_get_connection(raw));
    evhttp_send_reply_end(raw);
}

void http_stream_end(struct http_stream *s)
{
    if (s->bev != NULL && s->is_chunked)
        evbuffer_add(bufferevent_get_output(s->bev), "0\r\n\r\n", 5);
    finish(s);
}

void http_stream_break(struct http_stream *s)
{
    s->request->is_last = true;
    finish(s);
}
