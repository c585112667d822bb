#include "handlers/gateway/relay.h"

#include "base/runtime/loop.h"
#include "base/text/text.h"
#include "handlers/gateway/errors.h"
#include "queue/schema_version.h"

#include <stdlib.h>
#include <string.h>

enum { CALLS_MAX = 2000, PIECE_BYTES = 4096, REFUSAL_BYTES_MAX = 64 * 1024 };
/* A lease lasts three minutes, and a daemon that is told to stop has 25 seconds. */
static const double SILENCE_S_MAX = 300, RENEWAL_S = 45, DRAIN_S_MAX = 20;

struct relays {
    LIST_HEAD(, relay) all;
    size_t count;
    struct event_base *base;
    struct db *db;
    struct event *renewal, *drain;
};

static void cut(struct relay *r, enum cut why)
{
    r->outcome.cut = why;
    fetch_cancel(r->transfer);
}

static void refuse(struct relay *r, int status, const char *code, const char *message)
{
    char *fields = xasprintf("{\"code\": \"%s\"}", code);
    gateway_refuse(r->request, status, message, fields);
    free(fields);
}

static void pass_refusal(struct relay *r)
{
    const struct outcome *outcome = &r->outcome;
    if (outcome->sellers_fault != NULL)
        refuse(r, 503, "provider_unavailable", "the model is not available at the moment");
    else if (outcome->status >= 400)
        http_reply(r->request, (int)outcome->status, either(r->refusal_type, "application/json"),
                   r->refusal.data, r->refusal.length);
    else if (outcome->cut == CUT_BY_TIME)
        refuse(r, 504, "timed_out", "the model did not answer in time; nothing was charged");
    else
        refuse(r, 502, "provider_failed", "the model did not answer; nothing was charged");
}

/* The reply ends only now, so that its caller's next request finds the hold released. */
static void on_ending_tried(void *relay, bool is_over)
{
    struct relay *r = relay;
    if (r->stream != NULL && !http_stream_has_started(r->stream)) {
        http_stream_give_back(r->stream);
        pass_refusal(r);
    } else if (r->stream != NULL) {
        (r->outcome.cut == NOT_CUT ? http_stream_end : http_stream_break)(r->stream);
    }
    r->stream = NULL;
    if (is_over)
        relay_free(r);
}

static char *copy_of_header(const struct fetch_reply *head, const char *name)
{
    const char *value = fetch_reply_header(head, name);
    return value != NULL ? xstrdup(value) : NULL;
}

/* Any other header may tell of the seller's account. */
static void pass_headers(struct relay *r, const struct fetch_reply *head)
{
    static const char *const passed[] = {"X-Request-Id",    "Request-Id",     "X-Generation-Id",
                                         "Retry-After",     "Retry-After-Ms", "X-Should-Retry",
                                         "Content-Encoding"};
    for (size_t i = 0; i < COUNT_OF(passed); i++)
        if (fetch_reply_header(head, passed[i]) != NULL)
            http_add_header(r->request, passed[i], fetch_reply_header(head, passed[i]));
}

static void read_refusal(struct relay *r, const struct fetch_reply *reply)
{
    r->outcome.sellers_fault = model_sellers_fault(r->outcome.status, buf_text(&r->refusal));
    r->refusal_type = copy_of_header(reply, "Content-Type");
    if (r->outcome.sellers_fault == NULL)
        pass_headers(r, reply);
}

static void on_provider_done(void *relay, const struct fetch_reply *reply)
{
    struct relay *r = relay;
    struct outcome *outcome = &r->outcome;
    r->transfer = NULL;
    event_del(r->timer);
    outcome->was_sent = reply->was_sent;
    if (outcome->cut == NOT_CUT && reply->error != NULL)
        outcome->cut = CUT_BY_PROVIDER;
    if (r->meter != NULL)
        outcome->seen = meter_end(r->meter, outcome->cut != NOT_CUT);
    else if (outcome->status >= 400)
        read_refusal(r, reply);
    outcome->seen.tier = either(outcome->seen.tier, r->tier);
    r->ending = ending_new(r->service, r->service->relays->base, r->host->name, r->job, r->account,
                           outcome);
    ending_send(r->ending, on_ending_tried, r);
}

static size_t on_body_wanted(void *relay, char *bytes, size_t size)
{
    struct relay *r = relay;
    size_t length = model_upload_read(&r->upload, bytes, size);
    if (r->upload.length == 0)
        http_set_aside(r->request);
    return length;
}

static void on_head(void *relay, const struct fetch_reply *head)
{
    struct relay *r = relay;
    r->heard_at = monotonic_s();
    r->outcome.status = head->status;
    if (head->status >= 300)
        return;
    const char *type = fetch_reply_header(head, "Content-Type");
    r->tier = copy_of_header(head, "x-gemini-service-tier");
    r->meter = meter_new(r->format, text_mentions(either(type, ""), TEXTS("text/event-stream")));
    pass_headers(r, head);
    http_add_header(r->request, "X-Accel-Buffering", "no"); /* or nginx would hold a stream back */
    http_stream_start(r->stream, (int)head->status, type);
}

static enum fetch_taking on_piece(void *relay, const char *bytes, size_t length)
{
    struct relay *r = relay;
    if (r->meter == NULL && r->refusal.length + length > REFUSAL_BYTES_MAX)
        return FETCH_REFUSED;
    if (http_stream_is_full(r->stream))
        return FETCH_PAUSED;
    r->heard_at = monotonic_s();
    if (r->meter == NULL) {
        buf_add(&r->refusal, bytes, length);
    } else {
        meter_feed(r->meter, bytes, length);
        http_stream_write(r->stream, bytes, length);
    }
    return FETCH_TAKEN;
}

static void on_caller_has_room(void *relay)
{
    struct relay *r = relay;
    if (r->transfer != NULL)
        fetch_resume(r->transfer);
}

static void on_caller_left(void *relay)
{
    struct relay *r = relay;
    r->heard_at = monotonic_s();
    if (r->transfer != NULL && r->stops_on_leave)
        cut(r, CUT_BY_CALLER);
    else if (r->transfer != NULL)
        fetch_resume(r->transfer);
}

static void set_timer(struct relay *r)
{
    double silent_at = r->heard_at + SILENCE_S_MAX, now = monotonic_s(),
           at = silent_at < r->deadline ? silent_at : r->deadline;
    event_after(r->timer, at > now ? at - now : 0);
}

/* Where the silence is that of a caller who reads nothing, it counts as leaving. */
static void on_timer(UNUSED evutil_socket_t fd, UNUSED short what, void *relay)
{
    struct relay *r = relay;
    double now = monotonic_s();
    bool is_silent = now >= r->heard_at + SILENCE_S_MAX;
    if (now >= r->deadline || (is_silent && !http_stream_is_full(r->stream))) {
        cut(r, CUT_BY_TIME);
        return;
    }
    if (is_silent) {
        r->heard_at = now;
        http_stream_hang_up(r->stream);
    }
    set_timer(r);
}

/* Of the query, only what chooses a stream's form and Anthropic's betas. */
static char *url_of(const struct relay *r, const char *path)
{
    const char *query = either(r->request->query, "");
    return xasprintf(
        "%s/%s%s",
        either(model_host_settings(r->host, r->service->settings)->api_url, r->host->api_url), path,
        strstr(query, "alt=sse") != NULL     ? "?alt=sse"
        : strstr(query, "beta=true") != NULL ? "?beta=true"
                                             : "");
}

static void call_provider(struct relay *r, const char *path)
{
    static const struct fetch_flow flow = {
        .read = on_body_wanted, .begin = on_head, .take = on_piece, .piece_bytes = PIECE_BYTES};
    static const char *const passed[] = {"anthropic-version", "anthropic-beta"};
    char *url = url_of(r, path);
    struct fetch_request sent = {.url = url, .body_length = r->upload.length, .flow = &flow};
    fetch_add_header(&sent, "Content-Type: application/json");
    fetch_add_header(&sent, "%s%s", r->host->key_header,
                     model_host_settings(r->host, r->service->settings)->api_key);
    for (size_t i = 0; i < COUNT_OF(passed); i++)
        if (text_is_id(http_header(r->request, passed[i]), HTTP_HEADER_BYTES_MAX))
            fetch_add_header(&sent, "%s: %s", passed[i], http_header(r->request, passed[i]));
    r->transfer = fetch(r->service->fetcher, &sent, on_provider_done, r);
    free(url);
}

void relay_start(struct relay *r, struct http_request *request, const char *path,
                 const json_t *terms)
{
    static const struct http_stream_events events = {.has_room = on_caller_has_room,
                                                     .has_left = on_caller_left};
    struct relays *relays = r->service->relays;
    r->job = xstrdup(json_text_at(terms, "id"));
    r->account = xstrdup(json_text_at(terms, "account"));
    r->stops_on_leave = json_is_true_at(terms, "stops_on_leave");
    r->heard_at = monotonic_s();
    r->deadline = r->heard_at + (double)json_whole_at(terms, "timeout_s", 0);
    r->outcome.prompt_tokens = r->asked.likely_prompt_tokens;
    r->request = request;
    r->stream = http_stream_open(request, &events, r);
    http_add_header(request, "Creditd-Job", r->job);
    model_upload_start(&r->upload, &r->asked, request->body, request->body_length,
                       json_whole_at(terms, "cap", 0));
    model_request_free(&r->asked);
    call_provider(r, path);
    set_timer(r);
    if (!evtimer_pending(relays->renewal, NULL))
        event_after(relays->renewal, RENEWAL_S);
    /* It has left while its credits were being held, so nothing need be sent. */
    if (http_stream_has_left(r->stream))
        cut(r, CUT_BY_CALLER);
}

struct relay *relay_new(struct service *service, const struct model_host *host,
                        const struct model_format *format)
{
    struct relay *r = xcalloc(1, sizeof *r);
    *r = (struct relay){.service = service, .host = host, .format = format};
    r->timer = must(evtimer_new(service->relays->base, on_timer, r));
    LIST_INSERT_HEAD(&service->relays->all, r, link);
    service->relays->count++;
    return r;
}

void relay_free(struct relay *r)
{
    LIST_REMOVE(r, link);
    r->service->relays->count--;
    ending_free(r->ending);
    model_request_free(&r->asked);
    meter_free(r->meter);
    buf_free(&r->refusal);
    event_free(r->timer);
    free(r->refusal_type);
    free(r->tier);
    free(r->job);
    free(r->account);
    free(r);
}

/* A lease that lapses only releases its hold: the call is still charged when it ends. */
static void on_renewed(UNUSED void *context, UNUSED const struct db_result *result) {}

static void on_renewal_due(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct relays *relays = context;
    if (relays->count == 0)
        return;
    struct buf jobs = {0};
    struct query query = {.sql = "SELECT creditd.model_calls_renew($1, " SCHEMA_VERSION ")"};
    struct relay *r;
    pg_array_start(&jobs, PG_TEXT);
    LIST_FOREACH(r, &relays->all, link)
        pg_array_add_text(&jobs, either(r->job, ""));
    query_add_array(&query, &jobs);
    db_send(relays->db, &query, on_renewed, NULL);
    buf_free(&jobs);
    event_after(relays->renewal, RENEWAL_S);
}

static void on_drain_over(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct relays *relays = context;
    struct relay *r;
    LIST_FOREACH(r, &relays->all, link)
        if (r->transfer != NULL)
            cut(r, CUT_BY_TIME);
}

struct relays *relays_new(struct event_base *base, struct db *db)
{
    struct relays *relays = xcalloc(1, sizeof *relays);
    *relays = (struct relays){.base = base, .db = db};
    relays->renewal = must(evtimer_new(base, on_renewal_due, relays));
    relays->drain = must(evtimer_new(base, on_drain_over, relays));
    for (const struct model_host *host = model_hosts; host->name != NULL; host++)
        endings_init(host->name);
    return relays;
}

bool relays_are_full(const struct relays *relays)
{
    return relays->count >= CALLS_MAX;
}

void relays_drain(struct relays *relays)
{
    event_after(relays->drain, DRAIN_S_MAX);
}

bool relays_are_idle(const struct relays *relays)
{
    return relays->count == 0;
}

void relays_free(struct relays *relays)
{
    for (struct relay *r = LIST_FIRST(&relays->all), *next; r != NULL; r = next) {
        next = LIST_NEXT(r, link);
        relay_free(r);
    }
    event_free(relays->renewal);
    event_free(relays->drain);
    free(relays);
}
