/* HeyGen signs the body alone, with no time. A replay is harmless, as each video settles once. */
#include "base/crypto/crypto.h"
#include "base/text/text.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/provider.h"

#include <stdlib.h>
#include <string.h>

static const struct task_route routes[] = {
    {.name = "videos", .create_path = "/v3/videos", .status_path = "/v3/videos/"},
    /* One request makes a list of translations, which one job could not follow. */
    {.name = "translations", .status_path = "/v3/video-translations/"},
    {0},
};

/* Whole names only: the GIF and the captions of a video have events of their own, with its id. */
static const struct {
    const char *type, *route, *id_field, *verdict;
} verdicts[] = {
    {"avatar_video.success", "videos", "video_id", "succeeded"},
    {"avatar_video.fail", "videos", "video_id", "failed"},
    {"video_translate.success", "translations", "video_translate_id", "succeeded"},
    {"video_translate.fail", "translations", "video_translate_id", "failed"},
};

static enum authenticity verify(struct delivery *delivery, const char *secret)
{
    /* HeyGen's manuals have named each. */
    static const char *const headers[] = {"Signature", "Heygen-Signature"};
    struct digest expected =
        hmac_sha256(secret, strlen(secret), "", delivery->body, delivery->length);
    enum authenticity found = UNSIGNED;
    for (size_t i = 0; i < COUNT_OF(headers) && found != AUTHENTIC; i++) {
        const char *signature = delivery_header(delivery, headers[i]);
        if (signature != NULL)
            found = digest_is_hex(&expected, signature, strlen(signature)) ? AUTHENTIC : FORGED;
    }
    return found;
}

static const char *first_text(const json_t *json, const char *path, const char *other_path)
{
    return json_text_at(json, path) != NULL ? json_text_at(json, path)
                                            : json_text_at(json, other_path);
}

static struct reading read_event(const json_t *json, UNUSED const struct delivery *delivery)
{
    const json_t *data = json_at(json, "event_data");
    struct reading reading = {.type = json_id_at(json, "event_type")};
    size_t i = 0;
    while (i < COUNT_OF(verdicts) && !text_is(verdicts[i].type, reading.type))
        i++;
    if (i == COUNT_OF(verdicts)) {
        reading.fact = reading.type != NULL
                           ? fact_ignore("Events of this type are no verdict on a job.")
                           : fact_lacks("event_type");
        return reading;
    }
    const char *task_id = json_id_at(data, verdicts[i].id_field);
    if (task_id == NULL) {
        reading.fact = fact_lacks(verdicts[i].id_field);
        return reading;
    }
    reading.id = xasprintf("%s:%s", reading.type, task_id);
    reading.fact = fact_task("heygen", task_id, verdicts[i].verdict);
    json_set_text(reading.fact, "job", json_id_at(data, "callback_id"));
    json_set_text(reading.fact, "route", verdicts[i].route);
    if (text_is(verdicts[i].verdict, "failed")) {
        fact_set_error(reading.fact, first_text(data, "msg", "message"));
    } else {
        fact_add_urls(reading.fact, json_at(data, "url"));
        json_set_text(reading.fact, "lacks", "duration");
    }
    return reading;
}

static void sign(const char *text, const char *secret, UNUSED time_t now, struct signed_event *out)
{
    char hex[SHA256_HEX_SIZE];
    struct digest digest = hmac_sha256(secret, strlen(secret), "", text, strlen(text));
    digest_hex(&digest, hex);
    buf_add_text(&out->body, text);
    fetch_add_header(&out->request, "Content-Type: application/json");
    fetch_add_header(&out->request, "Signature: %s", hex);
}

/* Seconds above zero, to the millisecond; else NULL. A float's last digits must not round a bill
 * up. */
static json_t *duration_of(const json_t *data)
{
    const json_t *value = json_at(data, "duration");
    double seconds =
        json_is_string(value) ? strtod(json_string_value(value), NULL) : json_number_value(value);
    return seconds >= 0.001 && seconds <= 86400 ? json_sprintf("%.3f", seconds) : NULL;
}

static json_t *read_status(UNUSED const struct task_route *route, const char *task_id,
                           const json_t *reply)
{
    const json_t *data = json_at(reply, "data");
    const char *status = json_text_at(data, "status");
    if (text_is(status, "failed")) {
        json_t *fact = fact_task("heygen", task_id, "failed");
        fact_set_error(fact, first_text(data, "failure_message", "error.message"));
        return fact;
    }
    if (!text_is(status, "completed"))
        return NULL;
    json_t *fact = fact_task("heygen", task_id, "succeeded"), *duration = duration_of(data);
    fact_add_urls(fact, json_at(data, "video_url"));
    if (duration != NULL)
        json_object_set_new(fact, "params", json_pack("{s:o}", "duration", duration));
    else
        json_set_text(fact, "lacks", "duration");
    return fact;
}

/* No callback_url: what HeyGen sends to one is not signed. */
static json_t *callback_fields(UNUSED const char *public_url, const char *job)
{
    return json_pack("{s:s}", "callback_id", job);
}

static void authorize(struct fetch_request *request, const char *key)
{
    fetch_add_header(request, "X-Api-Key: %s", key);
}

const struct provider provider_heygen = {
    .name = "heygen",
    .secret_setting = "HEYGEN_WEBHOOK_SECRET",
    .verify = verify,
    .read = read_event,
    .sign = sign,
    .api_url = "https://api.heygen.com",
    .authorize = authorize,
    .tasks =
        &(const struct task_api){
            .routes = routes,
            .task_id_path = "data.video_id",
            .record_path = "data",
            .no_callback_if = "{\"type\": \"cinematic_avatar\"}",
            .measures = "duration",
            .honours_idempotency_key = true,
            .open_max = 10,
            .callback_fields = callback_fields,
            .read_status = read_status,
        },
};
