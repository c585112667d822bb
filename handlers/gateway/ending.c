#include "handlers/gateway/ending.h"

#include "base/formats/json.h"
#include "base/runtime/log.h"
#include "base/runtime/loop.h"
#include "base/runtime/metrics.h"
#include "base/text/text.h"
#include "handlers/gateway/batch.h"

#include <stdlib.h>

enum { TRIES_MAX = 720 };
static const double FIRST_PAUSE_S = 0.25, PAUSE_S_MAX = 5;

static struct metric calls = {.name = "creditd_model_calls_total",
                              .help = "Calls through the gateway, by how they were billed.",
                              .labels = {"provider", "billed"}};

struct ending {
    struct service *service;
    const char *account;
    struct buf body; /* as model_call_ending takes it */
    struct event *retry;
    int tries;
    bool is_stored;
    ending_tried_fn *tried;
    void *context;
};

static bool has_all_usage(const struct metered *seen)
{
    return seen->has_ended && either(seen->first_usage, seen->last_usage) != NULL &&
           seen->uncounted_tokens == 0 && (seen->has_output || !seen->has_failed);
}

/* A provider may bill a prompt although its caller has hung up before the first word. */
static bool is_billed(const struct outcome *o)
{
    return has_all_usage(&o->seen) || o->seen.has_output ||
           (o->cut == CUT_BY_CALLER && o->was_sent && o->status < 300 && !o->seen.has_failed);
}

static const char *error_code_of(const struct outcome *o)
{
    if (o->sellers_fault != NULL || (!o->was_sent && o->cut == CUT_BY_PROVIDER))
        return "provider_unavailable";
    if (o->status >= 400)
        return o->status < 500 && o->status != 429 ? "input_refused" : "provider_failed";
    if (o->cut == CUT_BY_CALLER || o->cut == CUT_BY_TIME)
        return o->cut == CUT_BY_CALLER ? "canceled" : "timed_out";
    return o->cut == NOT_CUT && !o->seen.has_failed ? "no_result" : "provider_failed";
}

/* The provider's own words may quote the prompt, so they are not kept. */
static void add_failure(struct buf *body, const struct outcome *o)
{
    buf_printf(body, "\"error_code\": \"%s\", \"error\": ", error_code_of(o));
    if (o->status >= 300)
        buf_printf(body, "\"the provider answered %ld\"", o->status);
    else
        buf_add_text(body, o->was_sent ? "\"the call ended before any output\""
                                       : "\"the call was not sent\"");
    if (o->sellers_fault != NULL)
        buf_printf(body, ", \"sellers_fault\": \"%s\"", o->sellers_fault);
}

static void add_use(struct buf *body, const struct outcome *o)
{
    const struct metered *seen = &o->seen;
    json_t *params = must(json_object());
    json_set_text(params, "model", seen->model);
    json_set_text(params, "service_tier", seen->tier);
    if (seen->searches > 0)
        json_object_set_new(params, "web_searches", json_integer(seen->searches));
    buf_printf(
        body,
        "\"input_tokens\": %lld, \"output_tokens\": %lld, \"uncounted_tokens\": %lld, \"params\": ",
        (long long)o->prompt_tokens, (long long)seen->output_tokens,
        (long long)seen->uncounted_tokens);
    json_write(body, params);
    json_decref(params);
    if (seen->first_usage != NULL)
        buf_printf(body, ", \"first_usage\": %s", seen->first_usage);
    if (seen->last_usage != NULL)
        buf_printf(body, ", \"last_usage\": %s", seen->last_usage);
    if (has_all_usage(seen))
        buf_add_text(body, ", \"is_complete\": true");
    else if (seen->has_unread || (seen->has_ended && !seen->has_failed && o->cut == NOT_CUT))
        buf_add_text(body, ", \"is_unread\": true");
}

static void on_stored(struct call *call, UNUSED const char *reply)
{
    ((struct ending *)call->owner)->is_stored = true;
    call_end(call);
}

static void on_try_ended(struct call *call)
{
    struct ending *e = call->owner;
    bool is_over = e->is_stored || ++e->tries == TRIES_MAX;
    double pause_s = FIRST_PAUSE_S * e->tries;
    if (!is_over)
        event_after(e->retry, pause_s < PAUSE_S_MAX ? pause_s : PAUSE_S_MAX);
    else if (!e->is_stored)
        log_error("a model call could not be charged", "account", e->account, "usage",
                  e->body.data);
    e->tried(e->context, is_over);
}

static void try_to_store(UNUSED evutil_socket_t fd, UNUSED short what, void *ending)
{
    static const struct route route = {"POST", "the end of a model call", .handler = "gateway_end",
                                       .finish = on_stored};
    struct ending *e = ending;
    struct call *call = xcalloc(1, sizeof *call);
    *call = (struct call){.service = e->service,
                          .route = &route,
                          .context = must(json_pack("{s:s}", "account", e->account)),
                          .owner = e,
                          .ended = on_try_ended};
    buf_add(&call->body, e->body.data, e->body.length);
    gateway_batch(call);
}

void endings_init(const char *provider)
{
    metric_add(&calls, provider, "usage", 0);
    metric_add(&calls, provider, "estimate", 0);
    metric_add(&calls, provider, "nothing", 0);
}

struct ending *ending_new(struct service *service, struct event_base *base, const char *provider,
                          const char *job, const char *account, const struct outcome *outcome)
{
    struct ending *e = xcalloc(1, sizeof *e);
    *e = (struct ending){.service = service, .account = account};
    e->retry = must(evtimer_new(base, try_to_store, e));
    buf_printf(&e->body, "{\"job\": \"%s\", ", job);
    (is_billed(outcome) ? add_use : add_failure)(&e->body, outcome);
    buf_add_char(&e->body, '}');
    metric_add(&calls, provider,
               has_all_usage(&outcome->seen) ? "usage"
               : is_billed(outcome)          ? "estimate"
                                             : "nothing",
               1);
    return e;
}

void ending_send(struct ending *e, ending_tried_fn *tried, void *context)
{
    e->tried = tried;
    e->context = context;
    try_to_store(-1, 0, e);
}

void ending_free(struct ending *e)
{
    if (e == NULL)
        return;
    event_free(e->retry);
    buf_free(&e->body);
    free(e);
}
