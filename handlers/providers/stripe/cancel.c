/* Having Stripe end a subscription with its period. It needs no idempotency key: doing it twice is
 * doing it once. */
#include "base/formats/form.h"
#include "base/text/text.h"
#include "handlers/providers/stripe/stripe.h"

#include <stdlib.h>
#include <string.h>

enum { ATTEMPTS_MAX = 3 };

struct cancelling {
    struct client client;
    char *subscription;
    char *failure; /* Stripe's first, which is passed on if nothing mends it */
    bool is_refused;
    int attempts;
    billing_done_fn *done;
    void *context;
};

static bool has_ended(const json_t *subscription)
{
    return text_is(json_text_at(subscription, "status"), "canceled");
}

static void finish(struct cancelling *c, struct billing_answer answer)
{
    c->done(c->context, &answer);
    free(c->subscription);
    free(c->failure);
    free(c);
}

static void succeed(struct cancelling *c, const json_t *subscription)
{
    json_t *result = json_pack("{s:b}", "has_ended", has_ended(subscription));
    finish(c, (struct billing_answer){.result = result});
    json_decref(result);
}

static void fail(struct cancelling *c, const struct answer *answer)
{
    finish(c, (struct billing_answer){.error = answer->error,
                                      .may_pass = answer->kind != ANSWER_REFUSED});
}

/* With no form, it is a GET. */
static void ask(struct cancelling *c, const char *before_id, const char *id, const char *after_id,
                const char *form, answer_fn *done)
{
    struct buf path = {0};
    buf_add_text(&path, before_id);
    percent_encode(&path, id);
    buf_add_text(&path, after_id);
    struct fetch_request post = {.body = form, .body_length = form != NULL ? strlen(form) : 0};
    client_call(&c->client, path.data, form != NULL ? &post : NULL, done, c);
    buf_free(&path);
}

static void on_cancelled(void *context, const struct answer *answer);

static void ask_to_cancel(struct cancelling *c)
{
    ask(c, "/v1/subscriptions/", c->subscription, "", "cancel_at_period_end=true", on_cancelled);
}

static void on_schedule_released(void *context, const struct answer *answer)
{
    if (answer->kind == ANSWER_OK)
        ask_to_cancel(context);
    else
        fail(context, answer);
}

/* A call that failed may have worked all the same. Stripe refuses if the subscription has ended
 * already, or if a schedule manages it. */
static void on_subscription(void *context, const struct answer *answer)
{
    struct cancelling *c = context;
    const json_t *subscription = answer->kind == ANSWER_OK ? answer->json : NULL;
    const char *schedule = stripe_id_at(subscription, "schedule");
    if (has_ended(subscription) || json_is_true_at(subscription, "cancel_at_period_end"))
        succeed(c, subscription);
    else if (schedule != NULL && c->is_refused)
        ask(c, "/v1/subscription_schedules/", schedule, "/release", "preserve_cancel_date=false",
            on_schedule_released);
    else
        finish(c, (struct billing_answer){.error = c->failure});
}

static void on_cancelled(void *context, const struct answer *answer)
{
    struct cancelling *c = context;
    bool may_pass = answer->status >= 500 || answer->kind == ANSWER_THROTTLED;
    if (answer->kind == ANSWER_OK) {
        succeed(c, answer->json);
    } else if (may_pass && ++c->attempts < ATTEMPTS_MAX) {
        ask_to_cancel(c);
    } else if (c->failure == NULL && (answer->kind == ANSWER_REFUSED ||
                                      answer->kind == ANSWER_UNKNOWN || c->attempts > 0)) {
        c->is_refused = answer->kind == ANSWER_REFUSED;
        c->failure = xstrdup(answer->error);
        ask(c, "/v1/subscriptions/", c->subscription, "", NULL, on_subscription);
    } else {
        fail(c, answer);
    }
}

void stripe_cancel(const struct client *client, const json_t *order, billing_done_fn *done,
                   void *context)
{
    struct cancelling *c = xcalloc(1, sizeof *c);
    *c = (struct cancelling){.client = *client,
                             .subscription = xstrdup(json_text_at(order, "subscription")),
                             .done = done,
                             .context = context};
    ask_to_cancel(c);
}
