/* Having Stripe renew a subscription that was set to cancel. Doing it twice is doing it once. */
#include "handlers/providers/billing/json_calls.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/stripe/stripe.h"

static json_t *read_resumed(const json_t *subscription, UNUSED const json_t *order)
{
    return resume_result(subscription, json_is_true_at(subscription, "cancel_at_period_end") ||
                                           json_at(subscription, "cancel_at") != NULL);
}

/* A cancellation on a date, which the portal may set too, has a parameter of its own. Stripe takes
 * only one of the two at a time. */
static billing_call_fn *clear_date_instead(const struct answer *answer, json_t *order)
{
    if (answer->kind != ANSWER_OK || json_is_true_at(order, "has_date") ||
        json_is_true_at(answer->json, "cancel_at_period_end") ||
        json_at(answer->json, "cancel_at") == NULL)
        return NULL;
    json_object_set_new(order, "has_date", json_true());
    return stripe_resume;
}

void stripe_resume(const struct client *client, const json_t *order, billing_done_fn *done,
                   void *context)
{
    static const char path[] = "/v1/subscriptions/{{subscription}}";
    const char *form =
        json_is_true_at(order, "has_date") ? "cancel_at=" : "cancel_at_period_end=false";
    billing_call_json(client,
                      (struct json_call){.path = path,
                                         .form = form,
                                         .read = read_resumed,
                                         .instead = clear_date_instead,
                                         .path_of_outcome = path},
                      order, done, context);
}
