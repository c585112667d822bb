/* What creditd asks of Polar while someone waits. */
#include "base/text/text.h"
#include "handlers/providers/billing/json_calls.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/polar/polar.h"

#include <stdlib.h>

/* Polar names the field at fault by the path to it. */
static bool is_customer_gone(const struct answer *answer)
{
    const json_t *path = json_at(json_array_get(json_at(answer->json, "detail"), 0), "loc");
    return text_is(json_string_value(json_array_get(path, json_array_size(path) - 1)),
                   "customer_id");
}

static json_t *read_checkout(const json_t *reply, UNUSED const json_t *order)
{
    return url_result(reply, "url");
}

void polar_checkout(const struct client *client, const json_t *order, billing_done_fn *done,
                    void *context)
{
    const char *customer = json_text_at(order, "customer");
    bool is_new_own = customer == NULL && !json_is_true_at(order, "is_gift");
    json_t *body = json_pack(
        "{s:[O], s:o, s:s*, s:s*, s:s*, s:b, s:O*, s:O*, s:O*}", "products",
        json_at(order, "price"), "metadata", checkout_metadata(order), "customer_id", customer,
        "external_customer_id", is_new_own ? json_text_at(order, "account") : NULL,
        "customer_email", customer == NULL ? json_text_at(order, "email") : NULL,
        "allow_discount_codes", json_is_true_at(order, "promotion_codes"), "locale",
        json_at(order, "locale"), "success_url", json_at(order, "success_url"), "return_url",
        json_at(order, "cancel_url"));
    if (json_whole_at(order, "quantity", 1) > 1)
        json_object_set(body, json_at(order, "plan") != NULL ? "seats" : "units",
                        json_at(order, "quantity"));
    if (json_at(order, "trial_days") != NULL)
        json_object_update_new(body,
                               json_pack("{s:s, s:O}", "trial_interval", "day",
                                         "trial_interval_count", json_at(order, "trial_days")));
    billing_call_json(client,
                      (struct json_call){.path = "/v1/checkouts/",
                                         .body = body,
                                         .read = read_checkout,
                                         .is_customer_gone = is_customer_gone},
                      order, done, context);
}

static json_t *read_portal(const json_t *reply, UNUSED const json_t *order)
{
    return url_result(reply, "customer_portal_url");
}

void polar_portal(const struct client *client, const json_t *order, billing_done_fn *done,
                  void *context)
{
    json_t *body = json_pack("{s:O, s:O*}", "customer_id", json_at(order, "customer"), "return_url",
                             json_at(order, "success_url"));
    billing_call_json(client,
                      (struct json_call){.path = "/v1/customer-sessions/",
                                         .body = body,
                                         .read = read_portal,
                                         .is_customer_gone = is_customer_gone},
                      order, done, context);
}

static json_t *read_cancelled(const json_t *subscription, UNUSED const json_t *order)
{
    bool has_ended = text_is(subscription_status_in(subscription), "canceled");
    return has_ended || json_is_true_at(subscription, "cancel_at_period_end")
               ? json_pack("{s:b}", "has_ended", has_ended)
               : NULL;
}

void polar_cancel(const struct client *client, const json_t *order, billing_done_fn *done,
                  void *context)
{
    static const char path[] = "/v1/subscriptions/{{subscription}}";
    billing_call_json(client,
                      (struct json_call){.method = "PATCH",
                                         .path = path,
                                         .body = json_pack("{s:b}", "cancel_at_period_end", true),
                                         .read = read_cancelled,
                                         .path_if_refused = path},
                      order, done, context);
}

static json_t *read_listed(const json_t *subscription, const json_t *order)
{
    const char *key = json_text_at(order, "metadata_key");
    if (json_id_at(subscription, "id") == NULL)
        return NULL;
    json_t *listed = polar_read_subscription(subscription, time(NULL));
    const char *named = either(account_named_in(json_at(subscription, "metadata"), key),
                               account_named_in(json_at(subscription, "customer.metadata"), key));
    /* The seller's own key comes before the customer's external id. */
    json_set_text(listed, "named", named);
    if (named != NULL && json_at(subscription, "metadata.creditd_account") == NULL)
        json_object_del(listed, "account");
    json_object_set(listed, "age_s", json_at(order, "age_s"));
    return listed;
}

static json_t *read_page(const json_t *page, const json_t *order)
{
    if (!json_is_array(json_at(page, "items")))
        return NULL;
    json_t *subscriptions = must(json_array()), *subscription, *next = NULL;
    long long number = strtoll(either(json_text_at(order, "after"), "1"), NULL, 10);
    size_t i;
    json_array_foreach(json_at(page, "items"), i, subscription)
        json_array_append_new(subscriptions, read_listed(subscription, order));
    if (number < json_whole_at(page, "pagination.max_page", 0)) {
        next = json_deep_copy(order);
        json_object_set_new(next, "after", json_sprintf("%lld", number + 1));
    }
    return json_pack("{s:o, s:o*}", "subscriptions", subscriptions, "next", next);
}

/* Oldest first, and with those that have ended, so that no page shifts while the list is read. */
void polar_list_subscriptions(const struct client *client, const json_t *order,
                              billing_done_fn *done, void *context)
{
    billing_call_json(
        client,
        (struct json_call){.path =
                               "/v1/subscriptions/?limit=100&sorting=started_at&page={{after|1}}",
                           .read = read_page},
        order, done, context);
}
