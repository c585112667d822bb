/* fal's callbacks. Its keys sign for all of its customers, and any of them can aim a request at our
 * address. So a callback is believed only if it has our user id; without that setting it merely
 * prompts a status call, which sees none but our own requests. */
#include "handlers/providers/fal/queue.h"

#include "base/crypto/ed25519.h"
#include "base/text/text.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/intake.h"
#include "handlers/providers/tasks/reports.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define REQUEST_ID "X-Fal-Webhook-Request-Id"
#define USER_ID "X-Fal-Webhook-User-Id"
#define TIMESTAMP "X-Fal-Webhook-Timestamp"
#define SIGNATURE "X-Fal-Webhook-Signature"
#define TRIGGER_ID "creditd-trigger"

static char *signed_text(const char *request_id, const char *user_id, const char *timestamp,
                         const char *body, size_t length)
{
    char hex[SHA256_HEX_SIZE];
    struct digest digest = sha256(body, length);
    digest_hex(&digest, hex);
    return xasprintf("%s\n%s\n%s\n%s", request_id, user_id, timestamp, hex);
}

/* No header says which key signed, so each is tried. */
static enum authenticity check_signature(const struct delivery *delivery, const json_t *keys)
{
    const char *request_id = delivery_header(delivery, REQUEST_ID),
               *user_id = delivery_header(delivery, USER_ID),
               *timestamp = delivery_header(delivery, TIMESTAMP),
               *signature = delivery_header(delivery, SIGNATURE);
    if (request_id == NULL || user_id == NULL || timestamp == NULL || signature == NULL)
        return UNSIGNED;
    char *text = signed_text(request_id, user_id, timestamp, delivery->body, delivery->length);
    bool is_signed = false;
    for (size_t i = 0; i < json_array_size(keys) && !is_signed; i++) {
        const char *key = json_text_at(json_array_get(keys, i), "x");
        is_signed = key != NULL && ed25519_verify(key, text, signature);
    }
    free(text);
    return !is_signed ? FORGED : timestamp_is_fresh(timestamp, delivery->now) ? AUTHENTIC : STALE;
}

static const char *keys_url(const struct provider_settings *settings)
{
    if (settings->api_key == NULL && settings->own[FAL_USER_ID] == NULL)
        return NULL;
    return either(settings->own[FAL_JWKS_URL], "https://rest.fal.ai/.well-known/jwks.json");
}

static bool is_for_another(const struct delivery *delivery)
{
    const char *ours = delivery->settings->own[FAL_USER_ID],
               *theirs = delivery_header(delivery, USER_ID);
    return ours != NULL && theirs != NULL && !text_is(ours, theirs);
}

static enum authenticity verify_published(struct delivery *delivery, const json_t *keys)
{
    delivery->is_unconfirmed = delivery->settings->own[FAL_USER_ID] == NULL;
    return check_signature(delivery, keys);
}

/* Nobody but fal has its private keys, so `creditd trigger` signs with one made from a secret. */
static enum authenticity verify_trigger(struct delivery *delivery, const char *secret)
{
    struct digest private_key = sha256(secret, strlen(secret));
    struct buf public_key = {0};
    ed25519_add_public_key(&public_key, &private_key);
    json_t *keys = json_pack("[{s:s}]", "x", public_key.data);
    enum authenticity found = check_signature(delivery, keys);
    json_decref(keys);
    buf_free(&public_key);
    return found;
}

static void sign(const char *text, const char *secret, time_t now, struct signed_event *out)
{
    char timestamp[24], signature[ED25519_SIGNATURE_HEX_SIZE];
    struct digest private_key = sha256(secret, strlen(secret));
    snprintf(timestamp, sizeof timestamp, "%lld", (long long)now);
    char *message = signed_text(TRIGGER_ID, TRIGGER_ID, timestamp, text, strlen(text));
    ed25519_sign(&private_key, message, signature);
    buf_add_text(&out->body, text);
    fetch_add_header(&out->request, "Content-Type: application/json");
    fetch_add_header(&out->request, REQUEST_ID ": " TRIGGER_ID);
    fetch_add_header(&out->request, USER_ID ": " TRIGGER_ID);
    fetch_add_header(&out->request, TIMESTAMP ": %s", timestamp);
    fetch_add_header(&out->request, SIGNATURE ": %s", signature);
    free(message);
}

/* `error` says no more than a status, as in "Invalid status code: 422". */
static json_t *read_failure(const char *task_id, const json_t *json)
{
    const char *error = json_text_at(json, "error");
    const char *code = error != NULL ? strstr(error, "code: ") : NULL;
    long status = code != NULL ? strtol(code + strlen("code: "), NULL, 10) : 0;
    return fal_failure(task_id, status, json_at(json, "payload"), error);
}

static json_t *believe_callback(const char *task_id, const json_t *json)
{
    const char *status = json_text_at(json, "status");
    const json_t *payload = json_at(json, "payload");
    if (text_is(status, "ERROR"))
        return read_failure(task_id, json);
    if (!text_is(status, "OK"))
        return fact_lacks("status");
    json_t *fact = report_success("fal", task_id, payload, payload);
    json_set_text(fact, "output_path", "payload");
    if (payload == NULL)
        json_set_text(fact, "lacks", "result");
    /* There surely is an output, which could not be put into the callback. */
    if (payload == NULL && json_at(json, "payload_error") != NULL)
        json_object_del(fact, "is_empty");
    return fact;
}

static struct reading read_callback(const json_t *json, const struct delivery *delivery)
{
    const char *task_id = json_id_at(json, "request_id"), *key = delivery->settings->api_key;
    struct reading reading = {.type = json_id_at(json, "status")};
    /* A stored body has lost the headers that said whose it is. */
    bool is_unconfirmed = delivery->is_unconfirmed || (delivery->header == NULL && key != NULL);
    if (task_id == NULL) {
        reading.fact = fact_lacks("request_id");
        return reading;
    }
    if (is_unconfirmed) {
        reading.fact = report_prompt("fal", task_id);
        json_object_set_new(reading.fact, "may_be_foreign", json_true());
    } else {
        reading.fact = believe_callback(task_id, json);
    }
    if (key != NULL && fal_query_is_ours(delivery->query, key))
        report_set_job_from_query(reading.fact, delivery->query);
    return reading;
}

const struct provider provider_fal = {
    .name = "fal",
    .secret_setting = "FAL_TRIGGER_SECRET",
    .own_settings =
        (const char *const[]){[FAL_JWKS_URL] = "FAL_JWKS_URL", [FAL_USER_ID] = "FAL_USER_ID", NULL},
    .published_keys =
        &(const struct published_keys){.url = keys_url,
                                       .url_setting = "CREDITD_FAL_JWKS_URL",
                                       .switches = "CREDITD_FAL_API_KEY or CREDITD_FAL_USER_ID",
                                       .is_for_another = is_for_another,
                                       .verify = verify_published},
    .verify = verify_trigger,
    .read = read_callback,
    .sign = sign,
    .api_url = "https://queue.fal.run",
    .key_header = "Authorization: Key",
    .tasks = &fal_queue,
};
