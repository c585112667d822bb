#include "tests/scenario/stand_in.h"

#include "base/formats/form.h"
#include "base/formats/json.h"
#include "base/text/template.h"
#include "base/text/text.h"
#include "daemon/dev/private_postgres.h"

#include <event2/buffer.h>
#include <event2/event.h>
#include <event2/http.h>
#include <event2/keyvalq_struct.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/queue.h>
#include <unistd.h>

struct reply {
    LIST_ENTRY(reply) link;
    struct evhttp_request *request;
    struct event *timer;
    int status;
};

struct stand_in {
    pthread_t thread;
    pthread_mutex_t lock; /* of the two below */
    json_t *rules, *requests;
    struct event_base *base;
    struct evhttp *http;
    LIST_HEAD(, reply) delayed;
    int port, stop_fd;
};

static bool is_for(const json_t *request, const char *method, const char *url_part)
{
    return text_is(json_text_at(request, "method"), method) &&
           strstr(json_text_at(request, "url"), url_part) != NULL;
}

static const char *method_of(const struct evhttp_request *request)
{
    switch (evhttp_request_get_command(request)) {
    case EVHTTP_REQ_GET:
        return "GET";
    case EVHTTP_REQ_PUT:
        return "PUT";
    case EVHTTP_REQ_PATCH:
        return "PATCH";
    case EVHTTP_REQ_DELETE:
        return "DELETE";
    default:
        return "POST";
    }
}

static json_t *describe(struct evhttp_request *request)
{
    struct evbuffer *input = evhttp_request_get_input_buffer(request);
    evbuffer_add(input, "", 1);
    const char *text = (const char *)evbuffer_pullup(input, -1);
    json_t *headers = json_object(), *body = json_loads(text, 0, NULL);
    const struct evkeyval *header;
    TAILQ_FOREACH(header, evhttp_request_get_input_headers(request), next)
        json_set_text(headers, header->key, header->value);
    return json_pack("{s:s, s:s, s:o, s:o, s:o}", "method", method_of(request), "url",
                     evhttp_request_get_uri(request), "query",
                     form_to_json(evhttp_uri_get_query(evhttp_request_get_evhttp_uri(request))),
                     "headers", headers, "body", body != NULL ? body : form_to_json(text));
}

static json_t *rule_for(const struct stand_in *s, const json_t *request)
{
    json_t *found = NULL, *rule;
    size_t i;
    json_array_foreach(s->rules, i, rule) {
        if (!is_for(request, json_text_at(rule, "method"), json_text_at(rule, "url_part")))
            continue;
        if (!json_is_true_at(rule, "is_once"))
            found = rule;
        else if (json_whole_at(rule, "uses", 0) == 0)
            return rule;
    }
    return found;
}

static void send_reply(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct reply *reply = context;
    struct evhttp_connection *connection = evhttp_request_get_connection(reply->request);
    if (reply->status < 0 && connection != NULL)
        evhttp_connection_free(connection);
    else
        evhttp_send_reply(reply->request, reply->status, "As told", NULL);
    LIST_REMOVE(reply, link);
    event_free(reply->timer);
    free(reply);
}

static void fill_reply(struct evhttp_request *request, json_t *rule)
{
    json_int_t uses = json_whole_at(rule, "uses", 0) + 1;
    json_object_update_new(
        rule, json_pack("{s:I, s:o}", "uses", uses, "count", json_sprintf("%lld", uses)));
    struct buf body = {0};
    template_fill(&body, json_text_at(rule, "body"), rule, buf_add_text);
    evbuffer_add(evhttp_request_get_output_buffer(request), body.data, body.length);
    buf_free(&body);
    const char *header = json_text_at(rule, "header");
    if (header != NULL) {
        char *name = xstrndup(header, strcspn(header, ":"));
        evhttp_add_header(evhttp_request_get_output_headers(request), name,
                          header + strlen(name) + 2);
        free(name);
    }
}

static void on_request(struct evhttp_request *request, void *context)
{
    struct stand_in *s = context;
    struct reply *reply = xcalloc(1, sizeof *reply);
    json_t *described = describe(request);
    pthread_mutex_lock(&s->lock);
    json_array_append_new(s->requests, described);
    json_t *rule = rule_for(s, described);
    if (rule != NULL)
        fill_reply(request, rule);
    *reply = (struct reply){.request = request,
                            .status = (int)json_whole_at(rule, "status", 500),
                            .timer = evtimer_new(s->base, send_reply, reply)};
    int64_t delay_ms = json_whole_at(rule, "delay_ms", 0);
    pthread_mutex_unlock(&s->lock);
    LIST_INSERT_HEAD(&s->delayed, reply, link);
    if (reply->status != STAND_IN_HANGS)
        event_add(reply->timer, &(struct timeval){delay_ms / 1000, delay_ms % 1000 * 1000});
}

static void on_stop(UNUSED evutil_socket_t fd, UNUSED short what, void *base)
{
    event_base_loopbreak(base);
}

static void *serve(void *base)
{
    event_base_dispatch(base);
    return NULL;
}

struct stand_in *stand_in_start(void)
{
    struct stand_in *s = xcalloc(1, sizeof *s);
    *s = (struct stand_in){.lock = PTHREAD_MUTEX_INITIALIZER,
                           .rules = json_array(),
                           .requests = json_array(),
                           .base = event_base_new(),
                           .stop_fd = eventfd(0, EFD_CLOEXEC)};
    s->http = evhttp_new(s->base);
    do
        s->port = free_port(0);
    while (evhttp_bind_socket(s->http, "127.0.0.1", (uint16_t)s->port) != 0);
    evhttp_set_allowed_methods(s->http, EVHTTP_REQ_GET | EVHTTP_REQ_POST | EVHTTP_REQ_PUT |
                                            EVHTTP_REQ_PATCH | EVHTTP_REQ_DELETE);
    evhttp_set_gencb(s->http, on_request, s);
    event_base_once(s->base, s->stop_fd, EV_READ, on_stop, s->base, NULL);
    pthread_create(&s->thread, NULL, serve, s->base);
    return s;
}

void stand_in_stop(struct stand_in *s)
{
    eventfd_write(s->stop_fd, 1);
    pthread_join(s->thread, NULL);
    for (struct reply *reply = LIST_FIRST(&s->delayed), *next; reply != NULL; reply = next) {
        next = LIST_NEXT(reply, link);
        reply->status = STAND_IN_HANGS_UP;
        send_reply(-1, 0, reply);
    }
    evhttp_free(s->http);
    event_base_free(s->base);
    close(s->stop_fd);
    json_decref(s->rules);
    json_decref(s->requests);
    free(s);
}

int stand_in_port(const struct stand_in *s)
{
    return s->port;
}

void stand_in_add(struct stand_in *s, const struct stand_in_rule *rule)
{
    pthread_mutex_lock(&s->lock);
    json_array_append_new(s->rules,
                          json_pack("{s:s, s:s, s:i, s:s, s:s*, s:i, s:b}", "method", rule->method,
                                    "url_part", rule->url_part, "status", rule->status, "body",
                                    rule->body, "header", rule->header, "delay_ms", rule->delay_ms,
                                    "is_once", rule->is_once));
    pthread_mutex_unlock(&s->lock);
}

json_t *stand_in_requests(struct stand_in *s, const char *method, const char *url_part)
{
    json_t *found = json_array(), *request;
    size_t i;
    pthread_mutex_lock(&s->lock);
    json_array_foreach(s->requests, i, request)
        if (is_for(request, method, url_part))
            json_array_append_new(found, json_deep_copy(request));
    pthread_mutex_unlock(&s->lock);
    return found;
}
