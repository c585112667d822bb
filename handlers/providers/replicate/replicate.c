/* Replicate, by callbacks only. It follows Standard Webhooks, and the body is the prediction. */
#include "base/crypto/crypto.h"
#include "base/crypto/standard_webhooks.h"
#include "base/text/text.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/provider.h"

static enum authenticity verify(struct delivery *delivery, const char *secret)
{
    const char *id = delivery_header(delivery, "webhook-id");
    const char *timestamp = delivery_header(delivery, "webhook-timestamp");
    const char *signatures = delivery_header(delivery, "webhook-signature");
    if (id == NULL || timestamp == NULL || signatures == NULL)
        return UNSIGNED;
    if (!standard_webhook_verify(secret, id, timestamp, delivery->body, delivery->length,
                                 signatures))
        return FORGED;
    return timestamp_is_fresh(timestamp, delivery->now) ? AUTHENTIC : STALE;
}

static struct reading read_prediction(const json_t *json, const struct delivery *delivery)
{
    const char *event_id = delivery_header(delivery, "webhook-id");
    const char *task_id = json_id_at(json, "id"), *status = json_id_at(json, "status");
    struct reading reading = {
        .id = text_is_id(event_id, JSON_ID_BYTES_MAX) ? xstrdup(event_id) : NULL, .type = status};
    if (task_id == NULL || status == NULL) {
        reading.fact = fact_lacks("id or status");
    } else if (text_is(status, "succeeded")) {
        reading.fact = fact_task("replicate", task_id, "succeeded");
        fact_add_urls(reading.fact, json_at(json, "output"));
    } else if (text_among(status, (const char *[]){"failed", "canceled", "aborted", NULL})) {
        reading.fact = fact_task("replicate", task_id, "failed");
        fact_set_error(reading.fact,
                       json_text_at(json, "error") != NULL ? json_text_at(json, "error") : status);
    } else {
        reading.fact = fact_ignore("The prediction has not ended.");
    }
    return reading;
}

static void sign(const char *text, const char *secret, time_t now, struct signed_event *out)
{
    struct buf id = {0};
    random_hex(&id, 16);
    buf_add_text(&out->body, text);
    standard_webhook_sign(&out->request, (const char *[]){secret, NULL}, id.data, now, text);
    buf_free(&id);
}

const struct provider provider_replicate = {
    .name = "replicate",
    .secret_setting = "REPLICATE_WEBHOOK_SECRET",
    .verify = verify,
    .read = read_prediction,
    .sign = sign,
    .tasks = &(
        const struct task_api){.routes = (const struct task_route[]){{.name = "predictions"}, {0}}},
};
