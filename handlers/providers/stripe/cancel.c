/* Having Stripe end a subscription with its period. It needs no idempotency key: doing it twice is
 * doing it once. On the way the order gains its `attempts`, and Stripe's first `failure`, which is
 * passed on if nothing mends it. */
#include "base/text/text.h"
#include "handlers/providers/billing/json_calls.h"
#include "handlers/providers/stripe/stripe.h"

#define SUBSCRIPTION_PATH "/v1/subscriptions/{{subscription}}"
enum { ATTEMPTS_MAX = 3 };

static bool has_ended(const json_t *subscription)
{
    return text_is(json_text_at(subscription, "status"), "canceled");
}

static json_t *read_cancelled(const json_t *subscription, UNUSED const json_t *order)
{
    return json_pack("{s:b}", "has_ended", has_ended(subscription));
}

static json_t *read_if_cancelled(const json_t *subscription, const json_t *order)
{
    return has_ended(subscription) || json_is_true_at(subscription, "cancel_at_period_end")
               ? read_cancelled(subscription, order)
               : NULL;
}

static void release_schedule(const struct client *client, const json_t *order,
                             billing_done_fn *done, void *context)
{
    billing_call_json(client,
                      (struct json_call){.path = "/v1/subscription_schedules/{{schedule}}/release",
                                         .form = "preserve_cancel_date=false",
                                         .read = read_nothing,
                                         .then = stripe_cancel},
                      order, done, context);
}

static void give_up(UNUSED const struct client *client, const json_t *order, billing_done_fn *done,
                    void *context)
{
    done(context, &(struct billing_answer){.error = json_text_at(order, "failure")});
}

static billing_call_fn *release_if_scheduled(const struct answer *answer, json_t *order)
{
    const char *schedule =
        answer->kind == ANSWER_OK ? stripe_id_at(answer->json, "schedule") : NULL;
    json_set_text(order, "schedule", schedule);
    return schedule != NULL && json_is_true_at(order, "is_refused") ? release_schedule : give_up;
}

/* A call that failed may have worked all the same. Stripe refuses if the subscription has ended
 * already, or if a schedule manages it. */
static void look_at_subscription(const struct client *client, const json_t *order,
                                 billing_done_fn *done, void *context)
{
    billing_call_json(client,
                      (struct json_call){.path = SUBSCRIPTION_PATH,
                                         .read = read_if_cancelled,
                                         .instead = release_if_scheduled},
                      order, done, context);
}

static billing_call_fn *retry_or_look(const struct answer *answer, json_t *order)
{
    bool may_pass = answer->status >= 500 || answer->kind == ANSWER_THROTTLED;
    int64_t attempts = json_whole_at(order, "attempts", 0) + may_pass;
    json_object_set_new(order, "attempts", json_integer(attempts));
    if (may_pass && attempts < ATTEMPTS_MAX)
        return stripe_cancel;
    if (json_at(order, "failure") != NULL ||
        (answer->kind != ANSWER_REFUSED && answer->kind != ANSWER_UNKNOWN && attempts == 0))
        return NULL;
    json_set_text(order, "failure", answer->error);
    json_object_set_new(order, "is_refused", json_boolean(answer->kind == ANSWER_REFUSED));
    return look_at_subscription;
}

void stripe_cancel(const struct client *client, const json_t *order, billing_done_fn *done,
                   void *context)
{
    billing_call_json(client,
                      (struct json_call){.path = SUBSCRIPTION_PATH,
                                         .form = "cancel_at_period_end=true",
                                         .read = read_cancelled,
                                         .instead = retry_or_look},
                      order, done, context);
}
