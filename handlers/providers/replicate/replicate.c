/* Replicate follows Standard Webhooks. A callback, a status reply and the reply to a cancel are
 * each the whole prediction. */
#include "base/text/text.h"
#include "handlers/providers/checkup.h"
#include "handlers/providers/client.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/tasks/reports.h"
#include "handlers/providers/tasks/task.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum { DEADLINE_S_MIN = 5, DEADLINE_S_MAX = 86400, DEADLINE_MARGIN_S = 30 };

#define PREDICTION \
    .status_path = "/v1/predictions/{{task}}", .cancel_path = "/v1/predictions/{{task}}/cancel", \
    .nests_input = "input"
static const struct task_route routes[] = {
    {.name = "predictions", .create_path = "/v1/predictions", PREDICTION},
    {.name = "*", .create_path = "/v1/{{route}}/predictions", PREDICTION},
    {0},
};

/* Models draw a bar in their logs, as in " 42%|####  | 21/50". Negative if there is none. */
static double progress_in(const char *logs)
{
    double progress = -1;
    for (const char *bar = logs; bar != NULL && (bar = strstr(bar, "%|")) != NULL; bar++) {
        const char *digits = bar;
        while (digits > logs && isdigit((unsigned char)digits[-1]))
            digits--;
        if (digits < bar)
            progress = (double)strtol(digits, NULL, 10) / 100;
    }
    return progress;
}

/* Language models count their tokens under either of two names. */
static void add_other_spellings(json_t *figures)
{
    static const char *const synonyms[][2] = {
        {"metrics.input_token_count", "metrics.token_input_count"},
        {"metrics.output_token_count", "metrics.token_output_count"},
    };
    for (size_t i = 0; i < COUNT_OF(synonyms); i++)
        for (size_t side = 0; side < 2; side++)
            if (json_object_get(figures, synonyms[i][side]) == NULL)
                json_object_set(figures, synonyms[i][side],
                                json_object_get(figures, synonyms[i][!side]));
}

/* NULL while it waits to begin. Any status that is new to us is taken for a running one. */
static json_t *read_prediction(const char *task_id, const json_t *json)
{
    const char *status = json_text_at(json, "status"), *error = json_text_at(json, "error");
    const char *words = error != NULL && error[0] != '\0' ? error : status;
    if (text_is(status, "succeeded")) {
        json_t *fact = report_success("replicate", task_id, json_at(json, "output"), json);
        json_set_text(fact, "output_path", "output");
        add_other_spellings(json_at(fact, "figures"));
        if (json_object_get(json_at(fact, "figures"), "metrics.output_token_count") != NULL)
            json_object_set_new(fact, "output_is_text", json_true());
        return fact;
    }
    if (text_is(status, "failed"))
        return report_failure("replicate", task_id, failure_of(0, error), words);
    if (text_is(status, "canceled") || text_is(status, "aborted"))
        return report_failure("replicate", task_id, FAILURE_CANCELED, words);
    return text_is(status, "starting")
               ? NULL
               : report_running("replicate", task_id, progress_in(json_text_at(json, "logs")));
}

static struct reading read_callback(const json_t *json, const struct delivery *delivery)
{
    const char *event_id = delivery_header(delivery, "webhook-id"),
               *task_id = json_id_at(json, "id");
    struct reading reading = {.id = text_is_id(event_id, JSON_ID_BYTES_MAX) ? xstrdup(event_id)
                                                                            : NULL,
                              .type = json_id_at(json, "status")};
    if (task_id == NULL || reading.type == NULL) {
        reading.fact = fact_lacks("id or status");
        return reading;
    }
    reading.fact = read_prediction(task_id, json);
    if (report_has_verdict(reading.fact) || json_at(reading.fact, "progress") != NULL) {
        report_set_job_from_query(reading.fact, delivery->query);
    } else {
        json_decref(reading.fact);
        reading.fact = fact_ignore("The prediction has not ended.");
    }
    return reading;
}

static json_t *read_status(UNUSED const struct task_route *route, const char *task_id,
                           const json_t *reply)
{
    return read_prediction(task_id, reply);
}

static json_t *read_cancel(const char *task_id, const struct answer *answer)
{
    json_t *fact = answer->kind == ANSWER_OK ? read_prediction(task_id, answer->json) : NULL;
    if (report_has_verdict(fact))
        return fact;
    json_decref(fact);
    return NULL;
}

static json_t *callback_fields(const struct task *task)
{
    if (task->client->settings->secrets == NULL || !task_can_be_called_back(task))
        return json_object();
    struct buf url = {0};
    task_add_callback_url(&url, task);
    json_t *fields =
        json_pack("{s:s, s:[s]}", "webhook", url.data, "webhook_events_filter", "completed");
    buf_free(&url);
    return fields;
}

/* So that the seller does not pay for a run that goes on after its job's hold has expired. */
static void prepare_create(struct task_create *create)
{
    long margin_s = create->seconds_left / 10 < DEADLINE_MARGIN_S ? create->seconds_left / 10
                                                                  : DEADLINE_MARGIN_S;
    long deadline_s = create->seconds_left - margin_s;
    fetch_add_header(&create->request, "Cancel-After: %lds",
                     deadline_s < DEADLINE_S_MIN   ? DEADLINE_S_MIN
                     : deadline_s > DEADLINE_S_MAX ? DEADLINE_S_MAX
                                                   : deadline_s);
}

static const struct checkup checkup = {
    .key_path = "/v1/account", .secret_path = "/v1/webhooks/default/secret", .secret_field = "key"};

const struct provider provider_replicate = {
    .name = "replicate",
    .secret_setting = "REPLICATE_WEBHOOK_SECRET",
    .key_forms =
        (const struct key_form[]){{"r8_", "an API token", "REPLICATE_API_KEY"},
                                  {"whsec_", "a signing secret", "REPLICATE_WEBHOOK_SECRET"},
                                  {0}},
    .verify = verify_standard_webhook,
    .read = read_callback,
    .sign = sign_standard_webhook,
    .api_url = "https://api.replicate.com",
    .key_header = BEARER_KEY,
    .tasks =
        &(const struct task_api){
            .routes = routes,
            .checkup = &checkup,
            .route_pattern = "^(models|deployments)(/[A-Za-z0-9][A-Za-z0-9._-]*){2}$",
            .route_form = "models/OWNER/NAME or deployments/OWNER/NAME",
            .model_field = "version",
            .task_id_path = "id",
            .window_s = 60,
            .creates_per_window = 600,
            .callback_fields = callback_fields,
            .prepare_create = prepare_create,
            .record_path = "status",
            .result_life_s = 3600,
            .read_status = read_status,
            .read_cancel = read_cancel,
        },
};
