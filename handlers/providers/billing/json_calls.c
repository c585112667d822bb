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
    char *refusal; /* the first, while path_if_refused is read */
    double asked_at_s;
    billing_done_fn *done;
    void *context;
};

static void escape_for_url(struct buf *out, const char *value)
{
    percent_encode(out, value, strlen(value));
}

static void on_answer(void *context, const struct answer *answer);

static void ask(struct pending *p, const char *path, struct fetch_request *request)
{
    struct buf filled = {0};
    template_fill(&filled, path, p->order, escape_for_url);
    client_call(&p->client, filled.data, request, on_answer, p);
    buf_free(&filled);
}

static void on_answer(void *context, const struct answer *answer)
{
    struct pending *p = context;
    bool is_refused = answer->kind == ANSWER_REFUSED || answer->kind == ANSWER_KEY_REJECTED;
    if ((is_refused || answer->status == 409) && answer->status != 401 &&
        p->call.path_if_refused != NULL && p->refusal == NULL) {
        p->refusal = xstrdup(answer->error);
        ask(p, p->call.path_if_refused, NULL);
        return;
    }
    json_object_set_new(p->order, "age_s", json_real(monotonic_s() - p->asked_at_s));
    json_t *result = answer->kind == ANSWER_OK ? p->call.read(answer->json, p->order) : NULL;
    p->done(p->context,
            &(struct billing_answer){
                .result = result,
                .error = either(p->refusal, either(answer->error, "the reply is not as expected")),
                .may_pass = !is_refused && p->refusal == NULL && !answer->is_too_large,
                .wait_s = answer->reply->retry_after_s,
                .is_customer_gone = answer->kind == ANSWER_REFUSED &&
                                    p->call.is_customer_gone != NULL &&
                                    p->call.is_customer_gone(answer)});
    json_decref(result);
    json_decref(p->order);
    free(p->refusal);
    free(p);
}

void billing_call_json(const struct client *client, struct json_call call, const json_t *order,
                       billing_done_fn *done, void *context)
{
    struct pending *p = xcalloc(1, sizeof *p);
    *p = (struct pending){*client, call, json_deep_copy(order), NULL, monotonic_s(), done, context};
    char *body = call.body != NULL ? json_to_text(call.body) : NULL;
    struct fetch_request request = {
        .method = call.method, .body = body, .body_length = body != NULL ? strlen(body) : 0};
    if (body != NULL)
        fetch_add_header(&request, "Content-Type: application/json");
    ask(p, call.path, &request);
    free(body);
    json_decref(call.body);
}

json_t *url_result(const json_t *reply, const char *path)
{
    const char *url = json_text_at(reply, path);
    return text_is_url(url) ? json_pack("{s:s}", "url", url) : NULL;
}

void authorize_by_bearer(struct fetch_request *request, const char *key, const char *version_header)
{
    fetch_add_header(request, "Authorization: Bearer %s", key);
    fetch_add_header(request, "%s", version_header);
}
