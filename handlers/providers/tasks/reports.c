#include "handlers/providers/tasks/reports.h"

#include "base/formats/form.h"
#include "base/text/text.h"
#include "handlers/providers/tasks/results.h"

#include <stdlib.h>

enum { ERROR_BYTES_MAX = 1000 };

/* The first row with a phrase in the provider's words wins. */
/* clang-format off */
static const struct {
    enum failure failure;
    const char *const *phrases;
} wordings[] = {
    /* First, as these name a field, which may be called anything. */
    {FAILURE_OF_INPUT,    TEXTS("range of allowed options", "field required", "input validation",
                                "value_error", "type_error", "input should be")},
    {FAILURE_OF_SELLER,   TEXTS("insufficient credit", "insufficient_credit", "credits insufficient",
                                "not enough credit", "out of credit", "insufficient balance",
                                "insufficient_balance", "insufficient funds", "exhausted balance",
                                "balance too low", "balance is too low", "balance is empty",
                                "balance is insufficient", "balance isn", "please top up",
                                "user is locked", "account is locked", "spend limit", "spending limit",
                                "payment required", "set up billing", "subscription_required",
                                "plan_upgrade_required")},
    {FAILURE_OF_CONTENT,  TEXTS("nsfw", "content polic", "content_polic", "usage polic", "moderation",
                                "flagged", "safety filter", "safety system", "safety check",
                                "content filter", "content check", "sensitive word", "sensitive_word",
                                "sensitive content", "inappropriate", "prohibited", "guidelines",
                                "unsafe image", "unsafe content", "prominent people")},
    {FAILURE_CANCELED,    TEXTS("client_cancelled", "request_cancelled", "request was cancelled",
                                "request cancelled")},
    {FAILURE_OF_INPUT,    TEXTS("is required", "cannot be empty", "must be", "must not", "cannot exceed",
                                "exceeds the max", "is too long", "too_long", "too large", "too_large",
                                "too_small", "not supported", "unsupported", "invalid input",
                                "invalid param", "invalid_param", "invalid value", "file_download_error",
                                "image_load_error")},
    {FAILURE_UNEXPLAINED, TEXTS("try again", "internal error", "timed out")},
};

static const struct {
    long status;
    enum failure failure;
} statuses[] = {
    {400, FAILURE_OF_INPUT},  {402, FAILURE_OF_SELLER}, {413, FAILURE_OF_INPUT}, {415, FAILURE_OF_INPUT},
    {422, FAILURE_OF_INPUT},  {451, FAILURE_OF_INPUT},  {499, FAILURE_CANCELED},
};
/* clang-format on */

const char *failure_code(enum failure failure)
{
    static const char *const codes[] = {[FAILURE_UNEXPLAINED] = "provider_failed",
                                        [FAILURE_OF_INPUT] = "input_refused",
                                        [FAILURE_OF_CONTENT] = "content_refused",
                                        [FAILURE_OF_SELLER] = "provider_unavailable",
                                        [FAILURE_CANCELED] = "canceled"};
    return codes[failure];
}

enum failure failure_of(long status, const char *words)
{
    /* "Payment required" means one thing, whatever comes with it. */
    for (size_t i = 0; i < COUNT_OF(wordings) && status != 402; i++)
        if (text_mentions(words, wordings[i].phrases))
            return wordings[i].failure;
    for (size_t i = 0; i < COUNT_OF(statuses); i++)
        if (statuses[i].status == status)
            return statuses[i].failure;
    return FAILURE_UNEXPLAINED;
}

static json_t *report_new(const char *provider, const char *task_id, const char *verdict)
{
    return must(json_pack("{s:s, s:s, s:s, s:s*}", "kind", "task", "provider", provider, "task_id",
                          task_id, "verdict", verdict));
}

json_t *report_prompt(const char *provider, const char *task_id)
{
    return report_new(provider, task_id, NULL);
}

json_t *report_running(const char *provider, const char *task_id, double progress)
{
    json_t *fact = report_new(provider, task_id, NULL);
    json_object_set_new(fact, "has_begun", json_true());
    if (progress >= 0 && progress <= 1)
        json_object_set_new(fact, "progress", json_sprintf("%.2f", progress));
    return fact;
}

json_t *report_failure(const char *provider, const char *task_id, enum failure failure,
                       const char *words)
{
    json_t *fact = report_new(provider, task_id, "failed");
    char *cut = xstrndup(words != NULL && words[0] != '\0' ? words : "the provider gave no reason",
                         ERROR_BYTES_MAX);
    json_set_text(fact, "error", cut);
    json_set_text(fact, "error_code", failure_code(failure));
    free(cut);
    return fact;
}

static void note_files(json_t *fact, const json_t *output, const json_t *answer)
{
    size_t previews = result_count_previews(output, json_at(fact, "result_urls"));
    json_t *lists = result_file_lists(answer, json_at(fact, "figures"));
    if (previews > 0)
        json_object_set_new(fact, "previews", json_integer((json_int_t)previews));
    if (json_array_size(lists) > 0)
        json_object_set(fact, "file_lists", lists);
    if (result_has_inline(output))
        json_object_set_new(fact, "has_inline", json_true());
    if (result_has_data(output))
        json_object_set_new(fact, "has_data", json_true());
    json_decref(lists);
}

json_t *report_success(const char *provider, const char *task_id, const json_t *output,
                       const json_t *answer)
{
    json_t *fact = report_new(provider, task_id, "succeeded"), *urls = result_urls(output);
    if (!result_has_content(output))
        json_object_set_new(fact, "is_empty", json_true());
    else if (json_array_size(urls) > 0)
        json_object_set(fact, "result_urls", urls);
    json_object_set_new(fact, "figures", result_figures(answer));
    if (json_at(fact, "is_empty") == NULL)
        note_files(fact, output, answer);
    json_decref(urls);
    return fact;
}

void report_set_job_from_query(json_t *fact, const char *query)
{
    json_t *fields = form_to_json(query);
    json_set_text(fact, "job", json_id_at(fields, "job"));
    json_object_set_new(fact, "unsigned", json_true());
    json_decref(fields);
}

bool report_has_verdict(const json_t *fact)
{
    return json_at(fact, "verdict") != NULL;
}

bool report_has_code(const json_t *fact, enum failure failure)
{
    return text_is(json_text_at(fact, "error_code"), failure_code(failure));
}
