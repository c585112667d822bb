#include "handlers/providers/billing/json_calls.h"

#include "base/formats/form.h"
#include "base/runtime/loop.h"
#include "base/text/template.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>

struct pending {
    struct client client;
    struct json_call call;
    json_t *order;
    char *failure; /* the first, while path_of_outcome is read */
    double asked_at_s;
    billing_done_fn *done;
    void *context;
};

static void on_answer(void *context, const struct answer *answer);

static void ask(struct pending *p, const char *path, struct fetch_request *request)
{
    struct buf filled = {0};
    template_fill(&filled, path, p->order, percent_encode);
    client_call(&p->client, filled.data, request, on_answer, p);
    buf_free(&filled);
}

static bool is_refusal(const struct answer *answer)
{
    return answer->kind == ANSWER_REFUSED || answer->kind == ANSWER_KEY_REJECTED;
}

static void finish(const struct pending *p, const struct answer *answer, const json_t *result)
{
    p->done(p->context,
            &(struct billing_answer){
                .result = result,
                .error = either(p->failure, either(answer->error, "the reply is not as expected")),
                .may_pass = !is_refusal(answer) && p->failure == NULL && !answer->is_too_large,
                .wait_s = answer->reply->retry_after_s,
                .is_customer_gone = answer->kind == ANSWER_REFUSED &&
                                    p->call.is_customer_gone != NULL &&
                                    p->call.is_customer_gone(answer)});
}

static void on_answer(void *context, const struct answer *answer)
{
    struct pending *p = context;
    if ((is_refusal(answer) || answer->kind == ANSWER_UNKNOWN) && answer->status != 401 &&
        p->call.path_of_outcome != NULL && p->failure == NULL) {
        p->failure = xstrdup(answer->error);
        ask(p, p->call.path_of_outcome, NULL);
        return;
    }
    json_object_set_new(p->order, "age_s", json_real(monotonic_s() - p->asked_at_s));
    json_t *result = answer->kind == ANSWER_OK ? p->call.read(answer->json, p->order) : NULL;
    billing_call_fn *next = result != NULL            ? p->call.then
                            : p->call.instead != NULL ? p->call.instead(answer, p->order)
                                                      : NULL;
    if (next != NULL) {
        json_object_update(p->order, result);
        next(&p->client, p->order, p->done, p->context);
    } else {
        finish(p, answer, result);
    }
    json_decref(result);
    json_decref(p->order);
    free(p->failure);
    free(p);
}

void billing_call_json(const struct client *client, struct json_call call, const json_t *order,
                       billing_done_fn *done, void *context)
{
    struct pending *p = xcalloc(1, sizeof *p);
    *p = (struct pending){*client, call, json_deep_copy(order), NULL, monotonic_s(), done, context};
    char *json = call.body != NULL ? json_to_text(call.body) : NULL;
    const char *body = either(json, call.form);
    struct fetch_request request = {
        .method = call.method, .body = body, .body_length = body != NULL ? strlen(body) : 0};
    if (json != NULL)
        fetch_add_header(&request, "Content-Type: application/json");
    if (call.idempotency_key != NULL)
        fetch_add_header(&request, "Idempotency-Key: %s", call.idempotency_key);
    ask(p, call.path, &request);
    free(json);
    json_decref(call.body);
}

json_t *page_result(const json_t *reply, const char *url_path, const char *id_path)
{
    const char *url = json_text_at(reply, url_path);
    return text_is_url(url) ? json_pack("{s:s, s:s*}", "url", url, "id", json_id_at(reply, id_path))
                            : NULL;
}

json_t *read_nothing(UNUSED const json_t *reply, UNUSED const json_t *order)
{
    return json_object();
}
