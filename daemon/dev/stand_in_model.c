#include "daemon/dev/stand_in_model.h"

#include "base/formats/json.h"
#include "base/runtime/asset.h"
#include "base/text/template.h"
#include "base/text/text.h"

#include <event2/buffer.h>
#include <event2/event.h>
#include <event2/http.h>
#include <netinet/in.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

static const struct timeval PAUSE = {.tv_usec = 60000};

struct stream {
    struct evhttp_request *request;
    struct event_base *base;
    struct buf events;
    size_t sent;
};

static void send_event(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct stream *s = context;
    const char *event = s->events.data + s->sent, *end = strstr(event, "\n\n");
    if (end == NULL) {
        evhttp_send_reply_end(s->request);
        buf_free(&s->events);
        free(s);
        return;
    }
    struct evbuffer *chunk = must(evbuffer_new());
    evbuffer_add(chunk, event, (size_t)(end + 2 - event));
    s->sent += evbuffer_get_length(chunk);
    evhttp_send_reply_chunk(s->request, chunk);
    evbuffer_free(chunk);
    event_base_once(s->base, -1, EV_TIMEOUT, send_event, s, &PAUSE);
}

static void send_json(struct evhttp_request *request, int status, const char *json)
{
    evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Type",
                      "application/json");
    evbuffer_add(evhttp_request_get_output_buffer(request), json, strlen(json));
    evhttp_send_reply(request, status, NULL, NULL);
}

/* The name of its files in model/, or NULL. */
static const char *format_of(const char *path)
{
    return text_is(path, "/v1/chat/completions") ? "chat"
           : text_is(path, "/v1/responses")      ? "responses"
           : text_is(path, "/v1/messages")       ? "messages"
           : text_starts(path, "/v1beta/")       ? "content"
                                                 : NULL;
}

static void answer(struct evhttp_request *request, struct event_base *base, const char *path,
                   const json_t *asked)
{
    bool streams = json_is_true_at(asked, "stream") || text_ends(path, ":streamGenerateContent");
    char *file = xasprintf("daemon/dev/model/%s.%s", format_of(path), streams ? "txt" : "json");
    struct buf reply = {0};
    template_fill(&reply, asset_find(file)->data, asked, template_escape_json);
    free(file);
    if (!streams) {
        send_json(request, 200, reply.data);
        buf_free(&reply);
        return;
    }
    struct stream *s = xcalloc(1, sizeof *s);
    *s = (struct stream){.request = request, .base = base, .events = reply};
    evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Type",
                      "text/event-stream");
    evhttp_send_reply_start(request, 200, NULL);
    send_event(-1, 0, s);
}

static void on_request(struct evhttp_request *request, void *base)
{
    struct evbuffer *input = evhttp_request_get_input_buffer(request);
    size_t length = evbuffer_get_length(input);
    const char *body = either((const char *)evbuffer_pullup(input, -1), ""),
               *path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request));
    json_t *asked = json_parse(body, length, NULL);
    if (format_of(path) == NULL)
        send_json(request, 404,
                  "{\"error\": {\"message\": \"The stand-in model only chats. Set the provider's "
                  "key.\"}}");
    else if (memmem(body, length, "please fail", strlen("please fail")) != NULL)
        send_json(request, 400,
                  "{\"error\": {\"message\": \"The stand-in model was asked to fail.\"}}");
    else
        answer(request, base, path, asked);
    json_decref(asked);
}

static void *serve(void *base)
{
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    event_base_dispatch(base);
    return NULL;
}

char *stand_in_model_start(void)
{
    struct event_base *base = must(event_base_new());
    struct evhttp *http = must(evhttp_new(base));
    struct evhttp_bound_socket *bound = evhttp_bind_socket_with_handle(http, "127.0.0.1", 0);
    struct sockaddr_in address = {0};
    pthread_t thread;
    evhttp_set_gencb(http, on_request, base);
    if (bound == NULL ||
        getsockname(evhttp_bound_socket_get_fd(bound), (struct sockaddr *)&address,
                    &(socklen_t){sizeof address}) != 0 ||
        pthread_create(&thread, NULL, serve, base) != 0)
        return NULL;
    pthread_detach(thread);
    return xasprintf("http://127.0.0.1:%d", ntohs(address.sin_port));
}
