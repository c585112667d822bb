#include "handlers/providers/client.h"

#include "base/runtime/log.h"
#include "base/runtime/metrics.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>

static const double RETRY_AFTER_S_MAX = 3600, PAUSE_S_MAX = 60;

static struct metric calls_total = {.name = "creditd_provider_calls_total",
                                    .help = "Calls to providers' APIs, by outcome.",
                                    .labels = {"provider", "outcome"}};
static const char *const outcome_names[] = {[ANSWER_OK] = "ok",
                                            [ANSWER_REFUSED] = "refused",
                                            [ANSWER_THROTTLED] = "throttled",
                                            [ANSWER_KEY_REJECTED] = "key_rejected",
                                            [ANSWER_UNAVAILABLE] = "unavailable",
                                            [ANSWER_UNKNOWN] = "unknown"};

struct pending {
    const struct provider *provider;
    answer_fn *done;
    void *context;
};

struct client client_of(const struct provider *provider, struct service *service)
{
    for (size_t i = 0; i < COUNT_OF(outcome_names); i++)
        metric_add(&calls_total, provider->name, outcome_names[i], 0);
    return (struct client){provider, provider_settings(provider, service->settings), service};
}

static enum answer_kind classify(long status, bool was_sent, const json_t *json)
{
    if (status >= 200 && status < 300 && json != NULL)
        return ANSWER_OK;
    if (status == 401 || status == 403)
        return ANSWER_KEY_REJECTED;
    if (status == 429)
        return ANSWER_THROTTLED;
    if (!was_sent || status == 503 || (status >= 300 && status < 400))
        return ANSWER_UNAVAILABLE;
    /* 409 is how an idempotent request says that its twin is still running. */
    return status >= 400 && status < 500 && status != 408 && status != 409 && json != NULL
               ? ANSWER_REFUSED
               : ANSWER_UNKNOWN;
}

static char *describe(const struct fetch_reply *reply, long status, const json_t *json,
                      const char *fault, enum answer_kind kind)
{
    const char *message = json_text_at(json, "error.message");
    if (message == NULL)
        message = json_text_at(json, "msg");
    if (reply->error != NULL)
        return xstrdup(reply->error);
    if (json == NULL)
        return xasprintf("status %ld, and the reply cannot be read as JSON: %s", status, fault);
    /* A provider that rejects a key may quote it. */
    if (message == NULL || kind == ANSWER_KEY_REJECTED)
        return xasprintf("status %ld", status);
    struct buf text = {0};
    buf_printf(&text, "status %ld: ", status);
    text_add_clean(&text, message, strnlen(message, 500));
    return buf_take(&text);
}

static bool is_too_large(const struct fetch_reply *reply, const char *fault)
{
    return text_is(reply->error, "the reply is too large") ||
           (reply->status == 200 && text_starts(fault, "it has more than"));
}

static void on_reply(void *context, const struct fetch_reply *reply)
{
    struct pending *pending = context;
    const struct provider *provider = pending->provider;
    char fault[JSON_FAULT_SIZE] = "";
    json_t *json = reply->error == NULL ? json_parse(reply->body, reply->body_length, fault) : NULL;
    long status = reply->error == NULL && provider->real_status != NULL
                      ? provider->real_status(reply, json)
                      : reply->status;
    enum answer_kind kind = classify(status, reply->was_sent, json);
    char *error = kind != ANSWER_OK ? describe(reply, status, json, fault, kind) : NULL;
    metric_add(&calls_total, provider->name, outcome_names[kind], 1);
    if (kind == ANSWER_KEY_REJECTED) {
        char *setting = text_upper(xasprintf("CREDITD_%s_API_KEY", provider->name));
        log_error("the provider rejected the API key; put a valid one in the setting and restart",
                  "provider", provider->name, "setting", setting);
        free(setting);
    }
    pending->done(pending->context,
                  &(struct answer){kind, json, error, reply, is_too_large(reply, fault)});
    free(error);
    json_decref(json);
    free(pending);
}

void client_call(const struct client *client, const char *path, struct fetch_request *request,
                 answer_fn *done, void *context)
{
    struct fetch_request full = request != NULL ? *request : (struct fetch_request){0};
    char *url = xasprintf("%s%s",
                          client->settings->api_url != NULL ? client->settings->api_url
                                                            : client->provider->api_url,
                          path);
    struct pending *pending = xcalloc(1, sizeof *pending);
    *pending = (struct pending){client->provider, done, context};
    full.url = url;
    client->provider->authorize(&full, client->settings->api_key);
    fetch(client->service->fetcher, &full, on_reply, pending);
    free(url);
}

double client_wait_s(struct errand *errand, const struct answer *answer)
{
    const struct client *client = errand->lane_context;
    double asked_s = answer->reply->retry_after_s < RETRY_AFTER_S_MAX ? answer->reply->retry_after_s
                                                                      : RETRY_AFTER_S_MAX;
    double wait_s = errand_backoff_s(errand, 2, 300);
    bool is_for_job = text_is(errand->kind, "poll") || text_is(errand->kind, "submit");
    log_warn("provider call failed; it will be tried again", "provider", client->provider->name,
             "call", errand->kind,
             is_for_job                        ? "job"
             : text_is(errand->kind, "lookup") ? "event"
                                               : "key",
             errand->key, "account", json_text_at(errand->payload, "account"), "error",
             answer->error);
    if (answer->kind == ANSWER_THROTTLED)
        errand_pause_lane(errand, asked_s > PAUSE_S_MAX ? PAUSE_S_MAX : asked_s > 0 ? asked_s : 1);
    return asked_s > wait_s ? asked_s : wait_s;
}

void client_retry(struct errand *errand, const struct answer *answer)
{
    errand_retry(errand, client_wait_s(errand, answer));
}

void errand_end_on_commit(void *context, const struct db_result *result)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    if (result->outcome != DB_COMMITTED) {
        log_warn("cannot record a provider's answer", "call", errand->kind, "key", errand->key,
                 "error", result->error);
        errand_retry(errand, errand_backoff_s(errand, 2, 300));
        return;
    }
    worker_wake(client->service->worker);
    errand_done(errand);
}
