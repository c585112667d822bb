#include "base/crypto/crypto.h"
#include "base/formats/json.h"
#include "base/text/text.h"
#include "handlers/api/surfaces.h"
#include "handlers/gateway/batch.h"
#include "handlers/gateway/errors.h"
#include "handlers/gateway/gateway.h"
#include "handlers/gateway/relay.h"

#include <stdlib.h>
#include <string.h>

enum { ID_BYTES_MAX = 255 };

static const char *key_of(const struct http_request *request)
{
    return either(either(http_header(request, "x-api-key"), http_header(request, "x-goog-api-key")),
                  http_bearer(request));
}

bool gateway_is_from_server(const struct service *service, const struct http_request *request)
{
    return secret_among(service->settings->api_keys, key_of(request));
}

static bool allow_origin(struct service *service, struct http_request *request)
{
    /* Each SDK sends headers of its own, and no cookie counts here. */
    return cors_answer(service, request, http_header(request, "Access-Control-Request-Headers"),
                       "Creditd-Job, Retry-After, Retry-After-Ms, X-Should-Retry, X-Request-Id, "
                       "Request-Id");
}

static void admit(struct call *call)
{
    const struct http_request *request = call->request;
    const char *key = key_of(request);
    if (gateway_is_from_server(call->service, request))
        call_proceed(call);
    else if (key == NULL || (!text_starts(key, "ck_") && strchr(key, '.') == NULL))
        call_refuse(call, 401, "unauthorized",
                    "give the SDK creditd's API key, a customer's key or a user's token");
    else if (http_header(request, "Creditd-Account") != NULL ||
             http_header(request, "Creditd-Member") != NULL ||
             http_header(request, "Creditd-Metadata") != NULL)
        call_refuse(call, 403, "forbidden", "the Creditd- headers go only with the API key");
    else
        admit_by_bearer(call, key);
}

static bool is_id(const char *text)
{
    return text_is_id(text, ID_BYTES_MAX) && text_is_clean(text, strlen(text));
}

/* Returns false if it has refused the call. */
static bool read_payer(struct call *call, json_t *facts)
{
    const char *account = http_header(call->request, "Creditd-Account"),
               *member = http_header(call->request, "Creditd-Member"),
               *metadata = http_header(call->request, "Creditd-Metadata");
    struct buf checked = {0};
    bool is_sound = false;
    if (!is_id(account)) {
        call_refuse_field(call, "Creditd-Account", "must be a header with the account's id");
    } else if (member != NULL && !is_id(member)) {
        call_refuse_field(call, "Creditd-Member", "must be the member's id");
    } else if (metadata != NULL && !json_check(metadata, strlen(metadata), &checked, NULL)) {
        call_refuse_field(call, "Creditd-Metadata", "must be a JSON object");
    } else {
        json_set_text(call->context, "account", account);
        json_set_text(facts, "member", member);
        json_set_text(facts, "metadata", checked.data);
        is_sound = true;
    }
    buf_free(&checked);
    return is_sound;
}

static void on_call_ended(struct call *call)
{
    relay_free(call->owner);
}

static void hold(struct call *call, struct relay *relay)
{
    json_t *facts = relay->asked.facts, *key = json_at(call->context, "idempotency_key");
    bool goes_alone = call_is_users(call) || key != NULL;
    if (!call_is_users(call) && !read_payer(call, facts))
        return;
    json_object_set(facts, "operation", json_at(call->context, "operation"));
    json_object_set(facts, "provider", json_at(call->context, "provider"));
    json_set_text(facts, "idempotency_key", json_string_value(key));
    json_object_del(call->context, "idempotency_key");
    json_write(&call->body, facts);
    (goes_alone ? call_handler : gateway_batch)(call);
}

static void read_call(struct call *call, const struct model_host *host,
                      const struct model_format *format, const char *model)
{
    const struct http_request *request = call->request;
    const char *betas = http_header(request, "anthropic-beta");
    struct relay *relay = relay_new(call->service, host, format);
    call->owner = relay;
    call->ended = on_call_ended;
    if (!model_request_read(&relay->asked, format, model, request->body, request->body_length)) {
        call_refuse_field(call, relay->asked.faulty_field, relay->asked.fault);
        return;
    }
    if (betas != NULL)
        model_request_add_betas(&relay->asked, betas);
    hold(call, relay);
}

static void start_call(struct call *call)
{
    const char *name = json_text_at(call->context, "provider");
    const struct model_host *host = model_host_find(name, strlen(name));
    struct buf model = {0};
    const struct model_format *format =
        host != NULL ? model_host_format(host, json_text_at(call->context, "path"), &model) : NULL;
    if (format == NULL) {
        call_refuse(call, 404, "not_found",
                    "the gateway has no such provider, or cannot price calls to that path; the "
                    "base URL of an OpenAI client ends in /v1");
    } else if (model_host_settings(host, call->service->settings)->api_key == NULL) {
        char *message = text_upper(xasprintf("CREDITD_%s_API_KEY", name)),
             *sentence = xasprintf("%s is not set", message);
        call_refuse(call, 503, "provider_unavailable", sentence);
        free(message);
        free(sentence);
    } else if (relays_are_full(call->service->relays)) {
        call_refuse(call, 503, "overloaded", "too many model calls are open: try again");
    } else {
        read_call(call, host, format, model.data);
    }
    buf_free(&model);
}

static void send_call(struct call *call, const char *reply)
{
    json_t *terms = must(json_parse(reply, strlen(reply), NULL));
    call->ended = NULL;
    relay_start(call->owner, call->request, json_text_at(call->context, "path"), terms);
    json_decref(terms);
    call_end(call);
}

/* clang-format off */
static const struct route routes[] = {
    {"POST", GATEWAY_PATH "{operation}/{provider}/{path}*", .handler = "gateway_start", .start = start_call,
     .finish = send_call, .takes_key = true, .reads_own_body = true},
    {"GET",  GATEWAY_PATH "{operation}/{provider}/v1/models",     .handler = "gateway_models", .takes_key = true},
    {"GET",  GATEWAY_PATH "{operation}/{provider}/v1beta/models", .handler = "gateway_models", .takes_key = true},
    {0},
};
/* clang-format on */

const struct surface gateway_api = {.prefix = GATEWAY_PATH,
                                    .routes = routes,
                                    .prepare = allow_origin,
                                    .admit = admit,
                                    .refuse = gateway_refuse};
