#include "handlers/providers/client.h"

#include "base/formats/abridge.h"
#include "base/runtime/log.h"
#include "base/runtime/metrics.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>

static const double RETRY_AFTER_S_MAX = 3600, PAUSE_S_MAX = 60;
enum { WORDS_BYTES_MAX = 500, KEY_PART_BYTES = 8 };

static struct metric calls_total = {.name = "creditd_provider_calls_total",
                                    .help = "Calls to providers' APIs, by outcome.",
                                    .labels = {"provider", "outcome"}};
static const char *const outcome_names[] = {[ANSWER_OK] = "ok",
                                            [ANSWER_REFUSED] = "refused",
                                            [ANSWER_THROTTLED] = "throttled",
                                            [ANSWER_KEY_REJECTED] = "key_rejected",
                                            [ANSWER_UNAVAILABLE] = "unavailable",
                                            [ANSWER_UNKNOWN] = "unknown"};

/* A call, with all that is needed to make it again. */
struct pending {
    struct client client;
    char *url, *body;
    struct fetch_request request; /* its headers are the caller's own */
    bool is_unpinned;             /* it is sent with no version */
    answer_fn *done;
    void *context;
};

struct client client_of(const struct provider *provider, struct service *service)
{
    for (size_t i = 0; i < COUNT_OF(outcome_names); i++)
        metric_add(&calls_total, provider->name, outcome_names[i], 0);
    return (struct client){provider, provider_settings(provider, service->settings), service};
}

static bool is_write(const struct pending *pending)
{
    return pending->request.method != NULL || pending->request.body != NULL;
}

/* A server that fails may have done the work first, whatever else its reply says. */
static long status_of(const struct pending *pending, const struct fetch_reply *reply,
                      const json_t *json)
{
    const struct provider *provider = pending->client.provider;
    bool stands = reply->error != NULL || (is_write(pending) && reply->status >= 500);
    return stands || provider->real_status == NULL ? reply->status
                                                   : provider->real_status(reply, json);
}

static enum answer_kind classify(long status, bool was_sent, bool may_change, const json_t *json)
{
    if (status >= 200 && status < 300 && json != NULL)
        return ANSWER_OK;
    if (status == 401 || status == 403)
        return ANSWER_KEY_REJECTED;
    if (status == 429)
        return ANSWER_THROTTLED;
    if (!was_sent || (status == 503 && !may_change) || (status >= 300 && status < 400))
        return ANSWER_UNAVAILABLE;
    /* 409 is how an idempotent request says that an earlier try is still running. */
    return status >= 400 && status < 500 && status != 408 && status != 409 && json != NULL
               ? ANSWER_REFUSED
               : ANSWER_UNKNOWN;
}

static void add_phrase(struct buf *out, const char *separator, const char *phrase)
{
    if (phrase != NULL && phrase[0] != '\0')
        buf_printf(out, "%s%s", out->length > 0 ? separator : "", phrase);
}

/* Each names a field by the path to it. What it echoes of the input is left out, as private. */
static void add_field_faults(struct buf *out, const json_t *faults)
{
    for (size_t i = 0; i < json_array_size(faults); i++) {
        const json_t *fault = json_array_get(faults, i), *path = json_at(fault, "loc");
        const char *field = json_string_value(json_array_get(path, json_array_size(path) - 1));
        add_phrase(out, "; ", field);
        add_phrase(out, field != NULL ? ": " : "; ", json_text_at(fault, "msg"));
        add_phrase(out, ", ", json_text_at(fault, "type"));
    }
}

void client_add_error_words(struct buf *out, const json_t *error)
{
    static const char *const places[] = {"error.message", "error.detail", "msg",
                                         "message",       "detail",       "error",
                                         "error.code",    "error_type"};
    add_field_faults(out, json_at(error, "detail"));
    for (size_t i = 0; i < COUNT_OF(places); i++)
        add_phrase(out, "; ", json_text_at(error, places[i]));
    if (out->length == 0)
        add_phrase(out, "", json_text_at(error, "title"));
}

static bool quotes_key(const char *word, size_t length, const char *key)
{
    size_t part = strnlen(key, KEY_PART_BYTES);
    for (; strlen(key) >= part; key++)
        if (memmem(word, length, key, part) != NULL)
            return true;
    return false;
}

/* A provider that rejects a key may quote it, or a part of it. */
static void add_without_key(struct buf *out, const char *words, const char *key)
{
    for (const char *end = words + strnlen(words, WORDS_BYTES_MAX); words < end;) {
        size_t length = strcspn(words, " ");
        if (quotes_key(words, length, key))
            buf_add_text(out, "[key]");
        else
            text_add_clean(out, words, words + length < end ? length : (size_t)(end - words));
        words += length;
        buf_add(out, " ", words < end);
        words += words < end;
    }
}

static char *describe(const struct answer *answer, const char *fault, const char *key)
{
    if (answer->reply->error != NULL)
        return xstrdup(answer->reply->error);
    if (answer->json == NULL)
        return xasprintf("status %ld, and the reply cannot be read as JSON: %s", answer->status,
                         fault);
    struct buf words = {0}, text = {0};
    client_add_error_words(&words, answer->json);
    buf_printf(&text, "status %ld%s", answer->status, words.length > 0 ? ": " : "");
    add_without_key(&text, buf_text(&words), key);
    buf_free(&words);
    return buf_take(&text);
}

static bool is_too_large(const struct fetch_reply *reply, const char *fault)
{
    return text_is(reply->error, "the reply is too large") ||
           (reply->status == 200 && text_starts(fault, "it has more than"));
}

static void log_rejected_key(const struct provider *provider)
{
    char *setting = text_upper(xasprintf("CREDITD_%s_API_KEY", provider->name));
    log_error("the provider rejected the API key; put a valid one in the setting and restart",
              "provider", provider->name, "setting", setting);
    free(setting);
}

/* Where a daemon notes that the provider has dropped our version. A command finds out each time. */
static bool *lost_version_of(const struct client *client)
{
    struct service *service = client->service;
    return &service->has_lost_version[client->settings - service->settings->providers];
}

static void note_lost_version(const struct client *client)
{
    if (client->service == NULL || *lost_version_of(client))
        return;
    *lost_version_of(client) = true;
    log_warn("the provider has dropped the API version that creditd pins; using its current one",
             "provider", client->provider->name, "dropped", client->provider->version_header);
}

/* False if the call is to be made again, with no version. */
static bool hand_over(struct pending *pending, struct answer *answer)
{
    const struct provider *provider = pending->client.provider;
    bool may_lack_version =
        provider->may_lack_version != NULL && provider->may_lack_version(answer);
    if (may_lack_version && !pending->is_unpinned)
        return false;
    answer->lacks_version = pending->is_unpinned && !may_lack_version && answer->status != 0;
    if (answer->lacks_version)
        note_lost_version(&pending->client);
    /* A command reports it itself. A task provider's 403 may as well be about its balance, or about
     * one input. */
    if (answer->kind == ANSWER_KEY_REJECTED && pending->client.service != NULL &&
        (answer->status == 401 || provider->tasks == NULL))
        log_rejected_key(provider);
    pending->done(pending->context, answer);
    return true;
}

static bool take_reply(struct pending *pending, const struct fetch_reply *reply,
                       const struct fetch_reply *whole)
{
    const struct provider *provider = pending->client.provider;
    char fault[JSON_FAULT_SIZE] = "", status[32], *error = NULL;
    json_t *json = reply->error == NULL ? json_parse(reply->body, reply->body_length, fault) : NULL;
    struct answer answer = {.status = status_of(pending, reply, json),
                            .json = json,
                            .reply = reply,
                            .whole = whole,
                            .is_too_large = is_too_large(reply, fault)};
    answer.kind = classify(answer.status, reply->was_sent, is_write(pending), json);
    if (answer.kind != ANSWER_OK)
        answer.error = error = describe(&answer, fault, pending->client.settings->api_key);
    snprintf(status, sizeof status, "status %ld", answer.status);
    answer.error_for_log = provider->tasks != NULL && reply->error == NULL ? status : error;
    metric_add(&calls_total, provider->name, outcome_names[answer.kind], 1);
    bool is_over = hand_over(pending, &answer);
    free(error);
    json_decref(json);
    return is_over;
}

static void send_call(struct pending *pending);

static void on_reply(void *context, const struct fetch_reply *whole)
{
    struct pending *pending = context;
    struct fetch_reply reply = *whole;
    struct buf abridged = {0};
    if (pending->client.provider->tasks != NULL &&
        json_abridge(reply.body, reply.body_length, &abridged)) {
        reply.body = buf_text(&abridged);
        reply.body_length = abridged.length;
    }
    bool is_over = take_reply(pending, &reply, whole);
    buf_free(&abridged);
    if (!is_over) {
        pending->is_unpinned = true;
        send_call(pending);
        return;
    }
    curl_slist_free_all(pending->request.headers);
    free(pending->body);
    free(pending->url);
    free(pending);
}

static void send_call(struct pending *pending)
{
    const struct client *client = &pending->client;
    struct fetch_request request = pending->request;
    request.headers = NULL;
    for (struct curl_slist *header = pending->request.headers; header != NULL;
         header = header->next)
        fetch_add_header(&request, "%s", header->data);
    fetch_add_header(&request, "%s %s", client->provider->key_header, client->settings->api_key);
    if (client->provider->version_header != NULL && !pending->is_unpinned)
        fetch_add_header(&request, "%s", client->provider->version_header);
    if (client->service == NULL)
        fetch_blocking(&request, on_reply, pending);
    else
        fetch(client->service->fetcher, &request, on_reply, pending);
}

void client_call(const struct client *client, const char *path, struct fetch_request *request,
                 answer_fn *done, void *context)
{
    struct pending *pending = xcalloc(1, sizeof *pending);
    *pending = (struct pending){
        .client = *client,
        .url =
            xasprintf("%s%s", either(client->settings->api_url, client->provider->api_url), path),
        .request = request != NULL ? *request : (struct fetch_request){0},
        .is_unpinned = client->service != NULL && *lost_version_of(client),
        .done = done,
        .context = context};
    pending->request.url = pending->url;
    pending->request.takes_large_reply = client->provider->tasks != NULL;
    /* Only a call that may be made again needs its body after this. */
    if (client->provider->may_lack_version != NULL && pending->request.body != NULL)
        pending->request.body = pending->body = xstrdup(pending->request.body);
    send_call(pending);
}

void client_store_event(const struct client *client, const json_t *event, inbox_done_fn *done,
                        void *context)
{
    char *body = json_to_text(event);
    struct delivery delivery = {.settings = client->settings, .body = body, .length = strlen(body)};
    struct reading reading = provider_read(client->provider, &delivery);
    inbox_add(client->service->inbox,
              &(struct inbox_event){client->provider->name, reading.id, reading.type, body,
                                    delivery.length, reading.fact},
              done, context);
    reading_free(&reading);
    delivery_free(&delivery);
    free(body);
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
             answer->error_for_log);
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
