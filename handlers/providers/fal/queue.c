/* fal's queue: submitting a request, and asking about it. A job's route is the model's id. */
#include "handlers/providers/fal/queue.h"
#include "base/crypto/crypto.h"
#include "base/formats/form.h"
#include "base/text/text.h"
#include "handlers/providers/checkup.h"
#include "handlers/providers/client.h"
#include "handlers/providers/tasks/reports.h"
#include "handlers/providers/tasks/task.h"

#include <stdlib.h>
#include <string.h>

enum { START_TIMEOUT_S_MIN = 2 };

static const struct task_route routes[] = {
    {.name = "*",
     .create_path = "/{{route}}",
     .status_path = "/{{app}}/requests/{{task}}/status",
     .result_path = "/{{app}}/requests/{{task}}",
     .cancel_path = "/{{app}}/requests/{{task}}/cancel"},
    {0},
};

/* Requests live under the first two parts of a model's id, or three in two namespaces. */
static size_t app_length(const char *route)
{
    int parts = text_starts(route, "workflows/") || text_starts(route, "comfy/") ? 3 : 2;
    size_t length = strcspn(route, "/");
    while (--parts > 0 && route[length] == '/')
        length += 1 + strcspn(route + length + 1, "/");
    return length;
}

static bool needs_route(const struct provider_settings *settings)
{
    return settings->api_key != NULL && settings->own[FAL_USER_ID] == NULL;
}

/* Users know their jobs' ids, and must not be able to tie a request of their own to one. */
static struct digest proof_of(const char *job, const char *api_key)
{
    return hmac_sha256(api_key, strlen(api_key), "callback for the job ", job, strlen(job));
}

bool fal_query_is_ours(const char *query, const char *api_key)
{
    json_t *fields = form_to_json(query);
    const char *job = json_id_at(fields, "job"), *proof = json_id_at(fields, "proof");
    struct digest expected = proof_of(job != NULL ? job : "", api_key);
    bool is_ours = job != NULL && proof != NULL && digest_is_hex(&expected, proof, strlen(proof));
    json_decref(fields);
    return is_ours;
}

static void add_callback(struct task_create *create)
{
    char hex[SHA256_HEX_SIZE];
    struct digest proof = proof_of(create->task->job, create->task->client->settings->api_key);
    struct buf url = {0};
    digest_hex(&proof, hex);
    task_add_callback_url(&url, create->task);
    buf_printf(&url, "&proof=%s", hex);
    buf_add_text(&create->path, "?fal_webhook=");
    percent_encode(&create->path, url.data);
    buf_free(&url);
}

/* The queue has no limit of its own, so a request could start after its job's hold has expired.
 * fal's manual and its client each have a name for the header. */
static void prepare_create(struct task_create *create)
{
    long timeout_s =
        create->seconds_left > START_TIMEOUT_S_MIN ? create->seconds_left : START_TIMEOUT_S_MIN;
    fetch_add_header(&create->request, "X-Fal-Request-Start-Timeout: %ld", timeout_s);
    fetch_add_header(&create->request, "X-Fal-Request-Timeout: %ld", timeout_s);
    if (task_can_be_called_back(create->task))
        add_callback(create);
}

json_t *fal_failure(const char *task_id, long status, const json_t *body, const char *fallback)
{
    struct buf text = {0};
    client_add_error_words(&text, body);
    const char *words = text.length > 0 ? text.data : fallback;
    json_t *fact = report_failure("fal", task_id, failure_of(status, words), words);
    buf_free(&text);
    return fact;
}

/* COMPLETED is also the status of a request that failed or was cancelled, and may show no error
 * even then. So its verdict is only a first one, for read_result. */
static json_t *read_status(UNUSED const struct task_route *route, const char *task_id,
                           const json_t *reply)
{
    const char *status = json_text_at(reply, "status");
    if (text_is(status, "IN_QUEUE"))
        return NULL;
    if (!text_is(status, "COMPLETED"))
        return report_running("fal", task_id, -1);
    const char *error = json_text_at(reply, "error");
    return (error != NULL && error[0] != '\0') || json_at(reply, "error_type") != NULL
               ? fal_failure(task_id, 0, reply, NULL)
               : report_success("fal", task_id, NULL, NULL);
}

/* An output need not be an object, or JSON at all. */
static json_t *read_output(const char *task_id, const struct answer *answer)
{
    if (answer->json != NULL)
        return report_success("fal", task_id, answer->json, answer->json);
    char *text = xasprintf("{\"output\":%s}", answer->reply->body);
    json_t *wrapped = json_parse(text, strlen(text), NULL);
    json_t *fact = report_success("fal", task_id, json_at(wrapped, "output"), NULL);
    if (wrapped == NULL && answer->reply->body_length > 0) {
        json_object_del(fact, "is_empty");
        json_object_set_new(fact, answer->reply->error == NULL ? "has_data" : "has_inline",
                            json_true());
    }
    json_decref(wrapped);
    free(text);
    return fact;
}

/* Whether an error is the request's own outcome, and not that of our call for it. */
static bool is_outcome(const struct answer *answer, bool has_failed)
{
    if (answer->json == NULL || answer->kind == ANSWER_KEY_REJECTED ||
        answer->kind == ANSWER_THROTTLED || answer->status == 404 || answer->status == 405)
        return false;
    bool is_gateways = answer->status == 502 || answer->status == 503;
    bool is_running = answer->status == 400 && !has_failed &&
                      text_mentions(answer->error, TEXTS("progress", "still", "not complete"));
    return answer->status >= 400 && !is_running &&
           (!is_gateways || json_at(answer->json, "error_type") != NULL);
}

static json_t *read_result(const json_t *status_fact, const struct answer *answer)
{
    const char *task_id = json_text_at(status_fact, "task_id");
    bool has_failed = json_at(status_fact, "error") != NULL;
    if (is_outcome(answer, has_failed) && !report_has_code(status_fact, FAILURE_CANCELED))
        return fal_failure(task_id, answer->status, answer->json, answer->error);
    /* With 404 the output has expired, which leaves a success with nothing to deliver. */
    if (has_failed || answer->status == 404)
        return json_incref((json_t *)status_fact);
    if (answer->status != 200 && !answer->is_too_large)
        return NULL;
    json_t *fact = read_output(task_id, answer);
    if (answer->reply->error == NULL) /* else it is cut short, and cannot be delivered */
        json_set_text(fact, "output_path", "");
    return fact;
}

/* 200 means that it was taken off the queue. With 202 it is running, and may still finish. */
static json_t *read_cancel(const char *task_id, const struct answer *answer)
{
    bool is_only_asked = text_is(json_text_at(answer->json, "status"), "CANCELLATION_REQUESTED");
    return answer->status == 200 && !is_only_asked
               ? report_failure("fal", task_id, FAILURE_CANCELED, "cancelled in the queue")
               : NULL;
}

/* The queue has nothing to read but requests, so this asks about one that cannot exist. */
static const struct checkup checkup = {
    .key_path = "/fal-ai/flux/requests/00000000-0000-0000-0000-000000000000/status",
    .key_path_is_absent = true,
    .key_mend = "It has two parts with a colon between, and its account must not be locked"};

const struct task_api fal_queue = {
    .routes = routes,
    .checkup = &checkup,
    .route_pattern = "^[A-Za-z0-9][A-Za-z0-9._-]*(/[A-Za-z0-9][A-Za-z0-9._-]*)+$",
    .route_form = "a model's id, such as fal-ai/flux/dev",
    .app_length = app_length,
    .needs_route = needs_route,
    .task_id_path = "request_id",
    .prepare_create = prepare_create,
    .record_path = "status",
    .result_life_s = 360,
    .cancel_method = "PUT",
    .read_status = read_status,
    .read_result = read_result,
    .read_cancel = read_cancel,
};
