/* Every provider reads the input as an authentic event, and as the reply to each call about a task.
 */
#include "handlers/providers/provider.h"
#include "handlers/providers/tasks/reports.h"
#include "tests/fuzz/fuzz.h"

/* Amounts become SQL numerics, where one bad cast would fail the event instead of holding it. */
static bool is_amount(const char *text)
{
    return text[0] != '\0' && text[strspn(text, "0123456789.")] == '\0' && strlen(text) < 32;
}

static bool has_text(const json_t *fact, const char *key)
{
    return json_text_at(fact, key) != NULL && json_text_at(fact, key)[0] != '\0';
}

static void check_task(const json_t *fact, const struct provider *provider)
{
    const json_t *urls = json_at(fact, "result_urls");
    const char *verdict = json_text_at(fact, "verdict");
    REQUIRE(text_is(json_text_at(fact, "provider"), provider->name) &&
            json_id_at(fact, "task_id") != NULL);
    REQUIRE(verdict == NULL || text_is(verdict, "succeeded") ||
            (text_is(verdict, "failed") && has_text(fact, "error")));
    for (size_t i = 0; i < json_array_size(urls); i++)
        REQUIRE(text_is_url(json_string_value(json_array_get(urls, i))));
}

static void check_fact(const json_t *fact, const struct provider *provider)
{
    static const char *const amounts[] = {"amount", "price", "params.duration"};
    const char *kind = json_text_at(fact, "kind");
    REQUIRE(kind != NULL && is_storable(fact));
    for (size_t i = 0; i < COUNT_OF(amounts); i++)
        REQUIRE(json_at(fact, amounts[i]) == NULL || is_amount(json_text_at(fact, amounts[i])));
    if (text_is(kind, "hold") || text_is(kind, "ignore"))
        REQUIRE(has_text(fact, "reason"));
    if (text_is(kind, "payment") || text_is(kind, "plan_payment"))
        REQUIRE(text_starts(json_text_at(fact, "id"), provider->name));
    if (text_is(kind, "plan_payment"))
        REQUIRE(json_is_array(json_at(fact, "lines")));
    if (text_is(kind, "subscription"))
        REQUIRE(text_starts(json_text_at(fact, "subscription"), provider->name));
    if (text_is(kind, "reversal"))
        REQUIRE(json_array_size(json_at(fact, "references")) > 0 &&
                is_amount(json_text_at(json_array_get(json_at(fact, "reports"), 0), "amount")));
    if (text_is(kind, "task"))
        check_task(fact, provider);
}

/* whole is the body as json_parse reads it. A provider may parse less, but must read the same. */
static void fuzz_event(const struct provider *provider, struct delivery delivery,
                       const json_t *whole)
{
    struct reading reading = provider_read(provider, &delivery);
    REQUIRE(text_is_id(reading.id, 500) && text_is_clean(reading.id, strlen(reading.id)));
    REQUIRE(text_is_id(reading.type, 500) && text_is_clean(reading.type, strlen(reading.type)));
    check_fact(reading.fact, provider);
    /* What cannot be read may still be money. */
    REQUIRE(delivery.json != NULL || text_is(json_text_at(reading.fact, "kind"), "hold"));
    if (whole != NULL && provider->unread_keys != NULL) {
        struct reading expected = provider->read(whole, &delivery);
        REQUIRE(json_equal(reading.fact, expected.fact));
        reading_free(&expected);
    }
    reading_free(&reading);
    delivery_free(&delivery);
}

/* Takes the fact, which may be NULL. */
static void check_report(json_t *fact, const struct provider *provider)
{
    if (fact == NULL)
        return;
    check_fact(fact, provider);
    REQUIRE(text_is(json_text_at(fact, "task_id"), "the task") &&
            (has_text(fact, "verdict") || json_at(fact, "has_begun") != NULL));
    json_decref(fact);
}

/* As in the daemon, a reply with no record is about no task, and never gets to the reader. */
static void fuzz_status(const struct provider *provider, const json_t *reply)
{
    const struct task_api *tasks = provider->tasks;
    if (json_at(reply, tasks->record_path) == NULL)
        return;
    for (const struct task_route *route = tasks->routes; route->name != NULL; route++)
        check_report(tasks->read_status(route, "the task", reply), provider);
}

static void fuzz_answers(const struct provider *provider, const char *body, const json_t *json)
{
    static const struct answer outcomes[] = {{.kind = ANSWER_OK, .status = 200},
                                             {.kind = ANSWER_REFUSED, .status = 422},
                                             {.kind = ANSWER_UNKNOWN, .status = 502}};
    const struct task_api *tasks = provider->tasks;
    json_t *ended = report_success(provider->name, "the task", NULL, NULL);
    for (size_t i = 0; i < COUNT_OF(outcomes); i++) {
        struct answer answer = outcomes[i];
        answer.kind = json != NULL ? answer.kind : ANSWER_UNKNOWN;
        answer.json = json;
        answer.error = answer.kind != ANSWER_OK ? "the words" : NULL;
        answer.reply = &(struct fetch_reply){
            .status = answer.status, .body = body, .body_length = strlen(body)};
        if (tasks->read_result != NULL)
            check_report(tasks->read_result(ended, &answer), provider);
        if (tasks->read_cancel != NULL)
            check_report(tasks->read_cancel("the task", &answer), provider);
    }
    json_decref(ended);
}

void fuzz(const char *input, size_t length)
{
    char *body = unterminated(input, length);
    struct provider_settings without_key = {0}, with_key = {.api_key = (char[]){"key"}};
    struct delivery delivery = {.body = body, .length = length, .query = "job=1"};
    char fault[JSON_FAULT_SIZE];
    json_t *whole = json_parse(body, length, fault);
    for (size_t i = 0; providers[i] != NULL; i++) {
        delivery.settings = &without_key;
        fuzz_event(providers[i], delivery, whole);
        if (providers[i]->tasks == NULL || providers[i]->tasks->read_status == NULL)
            continue;
        delivery.settings = &with_key;
        fuzz_event(providers[i], delivery, whole);
        fuzz_status(providers[i], whole);
        fuzz_answers(providers[i], input, whole);
    }
    json_decref(whole);
    free(body);
}
