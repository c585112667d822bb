/* HeyGen signs the body alone, with no time. A replay is harmless, as each video settles once. */
#include "base/crypto/crypto.h"
#include "base/text/text.h"
#include "handlers/providers/checkup.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/provider.h"
#include "handlers/providers/tasks/reports.h"
#include "handlers/providers/tasks/task.h"

#include <stdlib.h>
#include <string.h>

static const struct task_route routes[] = {
    {.name = "videos", .create_path = "/v3/videos", .status_path = "/v3/videos/{{task}}"},
    /* One request makes a list of translations, which one job could not follow. */
    {.name = "translations", .status_path = "/v3/video-translations/{{task}}"},
    {0},
};

/* Whole names only: the GIF and the captions of a video have events of their own, with its id. */
static const struct {
    const char *type, *route, *id_field;
    bool has_succeeded;
} verdicts[] = {
    {"avatar_video.success", "videos", "video_id", true},
    {"avatar_video.fail", "videos", "video_id", false},
    {"video_translate.success", "translations", "video_translate_id", true},
    {"video_translate.fail", "translations", "video_translate_id", false},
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

/* Beside these there are thumbnails, subtitles and pages, which are no results. */
static json_t *success(const char *task_id, const json_t *data, const json_t *answer)
{
    json_t *files = json_pack("[O?, O?, O?]", json_at(data, "url"), json_at(data, "video_url"),
                              json_at(data, "audio_url"));
    json_t *fact = report_success("heygen", task_id, files, answer);
    json_decref(files);
    return fact;
}

static json_t *failure(const char *task_id, const char *words, const char *code)
{
    enum failure failure = failure_of(0, code);
    return report_failure("heygen", task_id,
                          failure != FAILURE_UNEXPLAINED ? failure : failure_of(0, words),
                          words != NULL ? words : code);
}

/* A callback has no duration, and no translation's audio. The status reply has both. */
static json_t *read_success(const char *task_id, const json_t *data, bool can_ask)
{
    json_t *fact = success(task_id, data, NULL);
    json_set_text(fact, "output_path", "event_data.url");
    json_set_text(fact, "lacks", "duration");
    if (json_at(fact, "is_empty") == NULL || !can_ask)
        return fact;
    json_decref(fact);
    return report_prompt("heygen", task_id);
}

static struct reading read_event(const json_t *json, const struct delivery *delivery)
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
    const char *words = either(json_text_at(data, "msg"), json_text_at(data, "message"));
    reading.id = xasprintf("%s:%s", reading.type, task_id);
    reading.fact = verdicts[i].has_succeeded
                       ? read_success(task_id, data, delivery->settings->api_key != NULL)
                       : failure(task_id, words, NULL);
    json_set_text(reading.fact, "job", json_id_at(data, "callback_id"));
    json_set_text(reading.fact, "route", verdicts[i].route);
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
    if (text_is(status, "failed"))
        return failure(
            task_id,
            either(json_text_at(data, "failure_message"), json_text_at(data, "error.message")),
            json_text_at(data, "failure_code"));
    if (!text_is(status, "completed"))
        return NULL;
    json_t *fact = success(task_id, data, reply), *duration = duration_of(data);
    if (duration != NULL)
        json_object_set_new(fact, "params", json_pack("{s:o}", "duration", duration));
    else
        json_set_text(fact, "lacks", "duration");
    return fact;
}

/* No callback_url: what HeyGen sends to one is not signed. */
static json_t *callback_fields(const struct task *task)
{
    return json_pack("{s:s}", "callback_id", task->job);
}

/* Only this 409 says that the same request is still being answered. */
static enum answer_kind judge_create(const struct answer *answer, enum answer_kind usual)
{
    bool is_under_way = text_is(json_text_at(answer->json, "error.code"), "request_in_progress");
    return is_under_way ? ANSWER_UNKNOWN : usual;
}

static struct endpoint read_endpoint(const json_t *item)
{
    bool is_narrow = json_id_at(item, "entity_id") != NULL;
    return (struct endpoint){.url = json_text_at(item, "url"),
                             .is_enabled = !text_is(json_text_at(item, "status"), "disabled"),
                             .events = json_at(item, "events"),
                             .flaw = is_narrow ? "hears of only one resource" : NULL,
                             .mend = "Register it again with no entity_id"};
}

static void add_events(struct buf *out)
{
    for (size_t i = 0; i < COUNT_OF(verdicts); i++)
        buf_printf(out, "%s%s", i > 0 ? "," : "", verdicts[i].type);
}

static const struct endpoint_list endpoints = {
    .path = "/v3/webhooks/endpoints",
    .items = "data",
    .more = "has_more",
    .read = read_endpoint,
    .add_events = add_events,
    .vital_events = (const char *const[]){"avatar_video.success", "avatar_video.fail", NULL},
};

static const struct checkup checkup = {.key_path = "/v3/webhooks/endpoints",
                                       .endpoints = &endpoints};

const struct provider provider_heygen = {
    .name = "heygen",
    .secret_setting = "HEYGEN_WEBHOOK_SECRET",
    .key_forms =
        (const struct key_form[]){{"whsec_", "an endpoint's secret", "HEYGEN_WEBHOOK_SECRET"}, {0}},
    .verify = verify,
    .read = read_event,
    .sign = sign,
    .api_url = "https://api.heygen.com",
    .key_header = "X-Api-Key:",
    .tasks =
        &(const struct task_api){
            .routes = routes,
            .checkup = &checkup,
            .task_id_path = "data.video_id",
            .record_path = "data",
            .no_callback_if = "{\"type\": \"cinematic_avatar\"}",
            .measures = "duration",
            .renews_links = true,
            .honours_idempotency_key = true,
            .open_max = 10,
            .callback_fields = callback_fields,
            .judge_create = judge_create,
            .read_status = read_status,
        },
};
