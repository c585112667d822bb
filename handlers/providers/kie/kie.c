/* Kie.ai signs the task id and the time, but not the body: one genuine signature fits any verdict.
 * So with an API key a callback only prompts the status call, and that decides. */
#include "base/crypto/crypto.h"
#include "base/text/text.h"
#include "handlers/providers/checkup.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/provider.h"
#include "handlers/providers/tasks/reports.h"
#include "handlers/providers/tasks/task.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* How a family's status reply gives its verdict: the values of one field under "data". */
struct family {
    const char *field;
    const char *succeeded[3], *failed[4];
    bool fails_by_error_code; /* its flag is the same for running and for failed */
    double full_progress;     /* its `progress` at the end, if it has one */
};

/* clang-format off */
#define FAMILY(...) .details = &(const struct family){__VA_ARGS__}
static const struct task_route routes[] = {
    {"jobs",       "/api/v1/jobs/createTask",       "/api/v1/jobs/recordInfo?taskId={{task}}", .nests_input = "input",
                   FAMILY(.field = "state", .succeeded = {"success"}, .failed = {"fail"}, .full_progress = 100)},
    {"veo",        "/api/v1/veo/generate",          "/api/v1/veo/record-info?taskId={{task}}",
                   FAMILY(.field = "successFlag", .succeeded = {"1"}, .failed = {"2", "3"})},
    {"runway",     "/api/v1/runway/generate",       "/api/v1/runway/record-detail?taskId={{task}}",
                   FAMILY(.field = "state", .succeeded = {"success"}, .failed = {"fail"})},
    {"aleph",      "/api/v1/aleph/generate",        "/api/v1/aleph/record-info?taskId={{task}}",
                   FAMILY(.field = "successFlag", .succeeded = {"1"}, .fails_by_error_code = true)},
    {"4o",         "/api/v1/gpt4o-image/generate",  "/api/v1/gpt4o-image/record-info?taskId={{task}}",
                   FAMILY(.field = "successFlag", .succeeded = {"1"}, .failed = {"2", "3"}, .full_progress = 1)},
    {"flux",       "/api/v1/flux/kontext/generate", "/api/v1/flux/kontext/record-info?taskId={{task}}",
                   FAMILY(.field = "successFlag", .succeeded = {"1"}, .failed = {"2", "3"})},
    {"suno",       "/api/v1/generate",              "/api/v1/generate/record-info?taskId={{task}}",
                   FAMILY(.field = "status", .succeeded = {"SUCCESS"},
                          .failed = {"CREATE_TASK_FAILED", "GENERATE_AUDIO_FAILED", "SENSITIVE_WORD_ERROR"})},
    /* Luma's 4: the video was made, and only the callback failed. */
    {"luma",       "/api/v1/modify/generate",       "/api/v1/modify/record-info?taskId={{task}}",
                   FAMILY(.field = "successFlag", .succeeded = {"1", "4"}, .failed = {"2", "3"})},
    {"mj",         "/api/v1/mj/generate",           "/api/v1/mj/record-info?taskId={{task}}",
                   FAMILY(.field = "successFlag", .succeeded = {"1"}, .failed = {"2", "3"})},
    {0},
};
/* clang-format on */

/* Results come as JSON inside a string. Any other value is returned as it is; a new reference. */
static json_t *unquoted(const json_t *value)
{
    const char *text = json_string_value(value);
    if (text == NULL || (text[0] != '{' && text[0] != '['))
        return json_incref((json_t *)value);
    char *wrapped = xasprintf("{\"data\":%s}", text);
    json_t *outer = json_parse(wrapped, strlen(wrapped), NULL);
    json_t *inner = json_incref(outer != NULL ? json_at(outer, "data") : (json_t *)value);
    json_decref(outer);
    free(wrapped);
    return inner;
}

/* Which shape a task answers in depends on how and when it was made, so every place is tried. The
 * results lie among the task's inputs, covers and streams, which are URLs too. */
static void gather_output(json_t *output, const json_t *value, int depth)
{
    static const char *const holders[] = {"resultJson", "resultInfoJson", "response", "info",
                                          "videoInfo",  "data",           "sunoData"};
    static const char *const results[] = {"resultUrls",     "result_urls",    "resultUrl",
                                          "resultImageUrl", "resultVideoUrl", "result_video_url",
                                          "videoUrl",       "video_url",      "audioUrl",
                                          "audio_url",      "resultObject"};
    json_t *plain = depth <= 6 ? unquoted(value) : NULL;
    for (size_t i = 0; i < json_array_size(plain); i++)
        gather_output(output, json_array_get(plain, i), depth + 1);
    for (size_t i = 0; i < COUNT_OF(holders) && json_is_object(plain); i++)
        gather_output(output, json_object_get(plain, holders[i]), depth + 1);
    for (size_t i = 0; i < COUNT_OF(results) && json_is_object(plain); i++)
        json_array_append_new(output, unquoted(json_object_get(plain, results[i])));
    if (text_is_url(json_string_value(plain)))
        json_array_append(output, plain);
    json_decref(plain);
}

static json_t *success(const char *task_id, const json_t *json)
{
    json_t *answer = json_copy((json_t *)json), *data = json_copy(json_at(json, "data"));
    json_t *output = json_array();
    json_object_set_new(data, "resultJson", unquoted(json_at(data, "resultJson")));
    json_object_set_new(answer, "data", data);
    gather_output(output, data, 0);
    /* A model with a shape of its own. */
    if (json_array_size(output) == 0)
        json_array_append(output, json_at(data, "resultJson"));
    json_t *fact = report_success("kie", task_id, output, answer);
    json_set_text(fact, "output_path", "data.resultJson");
    json_object_set_new(fact, "output_is_quoted", json_true());
    json_decref(output);
    json_decref(answer);
    return fact;
}

/* The code is a number in some families, and text in others. */
static long number_at(const json_t *json, const char *path, long fallback)
{
    const char *text = json_text_at(json, path);
    return text != NULL ? strtol(text, NULL, 10) : (long)json_whole_at(json, path, fallback);
}

/* summary is what the reply says of the task as a whole, such as SENSITIVE_WORD_ERROR. */
static json_t *failure(const char *task_id, const json_t *json, const char *summary)
{
    const char *error = json_text_at(json, "data.failMsg");
    if (error == NULL || error[0] == '\0')
        error = json_text_at(json, "data.errorMessage");
    if (error == NULL || error[0] == '\0')
        error = summary;
    long code = number_at(json, "data.failCode",
                          number_at(json, "data.errorCode", number_at(json, "code", 0)));
    enum failure failure = failure_of(0, summary);
    return report_failure(
        "kie", task_id, failure != FAILURE_UNEXPLAINED ? failure : failure_of(code, error), error);
}

/* NULL unless every place that has an id has the same one: only the verified id may be settled. */
static const char *task_id_of(const json_t *json)
{
    static const char *const places[] = {"data.taskId", "data.task_id", "taskId"};
    const char *id = NULL;
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        if (json_at(json, places[i]) == NULL)
            continue;
        const char *found = json_id_at(json, places[i]);
        if (found == NULL || (id != NULL && !text_is(id, found)))
            return NULL;
        id = found;
    }
    return id;
}

static struct digest mac(const char *secret, const char *task_id, const char *timestamp)
{
    char *text = xasprintf("%s.%s", task_id, timestamp);
    struct digest digest = hmac_sha256(secret, strlen(secret), text, "", 0);
    free(text);
    return digest;
}

static enum authenticity verify(struct delivery *delivery, const char *secret)
{
    const char *timestamp = delivery_header(delivery, "X-Webhook-Timestamp");
    const char *signature = delivery_header(delivery, "X-Webhook-Signature");
    if (timestamp == NULL || signature == NULL)
        return UNSIGNED;
    const char *task_id = task_id_of(delivery_json(delivery));
    if (task_id == NULL)
        return FORGED;
    struct digest expected = mac(secret, task_id, timestamp);
    if (!digest_is_base64(&expected, signature, strlen(signature)))
        return FORGED;
    /* A retry may keep its first timestamp, and a mere prompt does no harm however old. */
    return delivery->settings->api_key != NULL || timestamp_is_fresh(timestamp, delivery->now)
               ? AUTHENTIC
               : STALE;
}

static json_t *believe_callback(const json_t *json, const char *task_id)
{
    const char *state = json_text_at(json, "data.state"),
               *stage = json_text_at(json, "data.callbackType");
    int64_t code = json_whole_at(json, "code", 0);
    if (code == 0)
        return fact_lacks("code");
    if (code != 200 || text_is(state, "fail") || text_is(stage, "error"))
        return failure(task_id, json, json_text_at(json, "msg"));
    if (text_among(state,
                   (const char *[]){"waiting", "wait", "queuing", "queueing", "generating", NULL}))
        return fact_ignore("The task is still running.");
    json_t *fact = success(task_id, json);
    bool shows_result = state == NULL && json_at(fact, "result_urls") != NULL &&
                        (stage == NULL || text_is(stage, "task_completed"));
    if (text_is(state, "success") || text_is(stage, "complete") || shows_result)
        return fact;
    json_decref(fact);
    return fact_hold("The callback shows neither a result nor a failure. Set CREDITD_KIE_API_KEY "
                     "and replay it, so "
                     "that Kie.ai is asked; or complete or fail the job yourself, and dismiss it.");
}

static struct reading read_callback(const json_t *json, const struct delivery *delivery)
{
    const char *task_id = task_id_of(json), *stage = json_text_at(json, "data.callbackType");
    struct reading reading = {.type = "callback"};
    if (task_id == NULL) {
        reading.fact = fact_lacks("task id");
    } else if (json_whole_at(json, "code", 0) == 200 &&
               (text_is(stage, "text") || text_is(stage, "first"))) {
        reading.fact = fact_ignore("This is a stage of a song; its last callback is yet to come.");
    } else if (delivery->settings->api_key == NULL) {
        reading.fact = believe_callback(json, task_id);
    } else {
        reading.fact = report_prompt("kie", task_id);
        report_set_job_from_query(reading.fact, delivery->query);
    }
    return reading;
}

static void sign(const char *text, const char *secret, time_t now, struct signed_event *out)
{
    char timestamp[24];
    json_t *json = json_parse(text, strlen(text), NULL);
    const char *task_id = task_id_of(json);
    struct buf signature = {0};
    snprintf(timestamp, sizeof timestamp, "%lld", (long long)now);
    struct digest digest = mac(secret, task_id != NULL ? task_id : "", timestamp);
    base64_encode(&signature, digest.bytes, sizeof digest.bytes);
    buf_add_text(&out->body, text);
    fetch_add_header(&out->request, "Content-Type: application/json");
    fetch_add_header(&out->request, "X-Webhook-Timestamp: %s", timestamp);
    fetch_add_header(&out->request, "X-Webhook-Signature: %s", signature.data);
    buf_free(&signature);
    json_decref(json);
}

static json_t *read_progress(const struct family *family, const char *task_id, const json_t *data)
{
    const json_t *value = json_at(data, "progress");
    if (value == NULL || family->full_progress == 0)
        return NULL;
    double done =
        json_is_string(value) ? strtod(json_string_value(value), NULL) : json_number_value(value);
    return report_running("kie", task_id, done / family->full_progress);
}

static json_t *read_status(const struct task_route *route, const char *task_id, const json_t *reply)
{
    const struct family *family = route->details;
    const json_t *data = json_at(reply, "data");
    const char *value = json_text_at(data, family->field), *worded = json_text_at(data, "status");
    char number[24];
    if (value == NULL) {
        snprintf(number, sizeof number, "%lld", (long long)json_whole_at(data, family->field, -1));
        value = number;
    }
    if (text_among(value, family->succeeded))
        return success(task_id, reply);
    /* Some editions of 4o's reply have the word and not the flag. */
    if (text_among(value, family->failed) ||
        text_among(worded, (const char *[]){"CREATE_TASK_FAILED", "GENERATE_FAILED", NULL}) ||
        (family->fails_by_error_code && text_is(value, "0") &&
         json_whole_at(data, "errorCode", 0) != 0))
        return failure(task_id, reply, worded);
    if (!text_is(worded, "SUCCESS") && !text_is(worded, "CALLBACK_EXCEPTION"))
        return read_progress(family, task_id, data);
    /* Suno's CALLBACK_EXCEPTION says nothing of the audio, so the audio must be there. */
    json_t *fact = success(task_id, reply);
    if (json_at(fact, "result_urls") != NULL)
        return fact;
    json_decref(fact);
    return NULL;
}

static json_t *callback_fields(const struct task *task)
{
    struct buf url = {0};
    task_add_callback_url(&url, task);
    json_t *fields = json_pack("{s:s}", "callBackUrl", url.data);
    buf_free(&url);
    return fields;
}

/* Errors come inside an HTTP 200, as its "code". */
static long real_status(const struct fetch_reply *reply, const json_t *json)
{
    if (reply->status != 200)
        return reply->status;
    int64_t code = json_whole_at(json, "code", 500);
    if (code == 433) /* the key has spent its own cap */
        return 402;
    return code == 455 ? 503 : (long)code; /* maintenance */
}

/* Kie.ai checks an input before it makes a task, and reports these three faults as a 500. Only the
 * whole message counts: a failure of its own may have some of the same words. */
static bool is_input_refusal(const char *message)
{
    return text_ends(message, " is not within the range of allowed options") ||
           text_is(message, "The text length cannot exceed the maximum limit") ||
           text_is(strchr(message, ' '), " is required");
}

static enum answer_kind judge_create(const struct answer *answer, enum answer_kind usual)
{
    switch (answer->reply->status == 200 ? json_whole_at(answer->json, "code", 0) : 0) {
    case 455: /* maintenance */
        return ANSWER_UNAVAILABLE;
    case 501: /* the generation failed */
    case 505: /* the feature is off */
        return ANSWER_REFUSED;
    case 500:
        return is_input_refusal(either(json_text_at(answer->json, "msg"), "")) ? ANSWER_REFUSED
                                                                               : usual;
    default:
        return usual;
    }
}

const struct provider provider_kie = {
    .name = "kie",
    .secret_setting = "KIE_WEBHOOK_SECRET",
    .warning_without_key =
        "Kie.ai does not sign a callback's body, and without CREDITD_KIE_API_KEY its verdict is "
        "believed unconfirmed; set that key",
    .unwrap = delivery_abridge, /* the signed id must be read first */
    .verify = verify,
    .read = read_callback,
    .sign = sign,
    .api_url = "https://api.kie.ai",
    .key_header = BEARER_KEY,
    .real_status = real_status,
    .tasks =
        &(const struct task_api){
            .routes = routes,
            .checkup = &(const struct checkup){.key_path = "/api/v1/chat/credit"},
            .model_field = "model",
            .task_id_path = "data.taskId",
            .record_path = "data",
            .window_s = 10,
            .creates_per_window = 20,
            .callback_fields = callback_fields,
            .judge_create = judge_create,
            .read_status = read_status,
        },
};
