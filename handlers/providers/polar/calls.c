/* What creditd asks of Polar while someone waits. */
#include "base/text/text.h"
#include "handlers/providers/billing/json_calls.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/polar/polar.h"

/* Polar names each field at fault by the path to it. */
static bool refuses(const struct answer *answer, const char *field)
{
    const json_t *fault, *step;
    size_t i, j;
    json_array_foreach(json_at(answer->json, "detail"), i, fault)
        json_array_foreach(json_at(fault, "loc"), j, step)
            if (answer->kind == ANSWER_REFUSED && text_is(json_string_value(step), field))
                return true;
    return false;
}

static bool is_customer_gone(const struct answer *answer)
{
    return refuses(answer, "customer_id");
}

static json_t *read_checkout(const json_t *reply, UNUSED const json_t *order)
{
    return page_result(reply, "url", "id");
}

/* Polar refuses an address whose domain takes no mail. The buyer can type another. */
static billing_call_fn *leave_email_out(const struct answer *answer, json_t *order)
{
    return refuses(answer, "customer_email") && json_object_del(order, "email") == 0
               ? polar_checkout
               : NULL;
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
    /* As a fixed price: Checkout's own `amount` is one that the buyer can change. */
    if (json_at(order, "amount") != NULL)
        json_object_update_new(body, json_pack("{s:{s:[{s:s, s:I, s:O}]}, s:O}", "prices",
                                               json_text_at(order, "price"), "amount_type", "fixed",
                                               "price_amount", (json_int_t)order_minor_units(order),
                                               "price_currency", json_at(order, "currency"),
                                               "currency", json_at(order, "currency")));
    if (json_at(order, "trial_days") != NULL)
        json_object_update_new(body,
                               json_pack("{s:s, s:O}", "trial_interval", "day",
                                         "trial_interval_count", json_at(order, "trial_days")));
    /* A product may have a trial of its own. */
    if (json_is_true_at(order, "has_had_trial"))
        json_object_set_new(body, "allow_trial", json_false());
    billing_call_json(client,
                      (struct json_call){.path = "/v1/checkouts/",
                                         .body = body,
                                         .read = read_checkout,
                                         .instead = leave_email_out,
                                         .is_customer_gone = is_customer_gone},
                      order, done, context);
}

static json_t *read_portal(const json_t *reply, UNUSED const json_t *order)
{
    return page_result(reply, "customer_portal_url", "id");
}

static json_t *read_owner(const json_t *page, UNUSED const json_t *order)
{
    return json_pack("{s:s}", "member",
                     json_id_at(json_array_get(json_at(page, "items"), 0), "id"));
}

static void open_owners_portal(const struct client *client, const json_t *order,
                               billing_done_fn *done, void *context)
{
    billing_call_json(client,
                      (struct json_call){.path = "/v1/customers/{{customer}}/members?role=owner",
                                         .read = read_owner,
                                         .then = polar_portal},
                      order, done, context);
}

/* Buying seats makes a customer a team, whose portal opens for one of its members. */
static billing_call_fn *name_owner(const struct answer *answer, json_t *order)
{
    return refuses(answer, "member_id") && json_at(order, "member") == NULL ? open_owners_portal
                                                                            : NULL;
}

void polar_portal(const struct client *client, const json_t *order, billing_done_fn *done,
                  void *context)
{
    json_t *body =
        json_pack("{s:O, s:O*, s:O*}", "customer_id", json_at(order, "customer"), "member_id",
                  json_at(order, "member"), "return_url", json_at(order, "success_url"));
    billing_call_json(client,
                      (struct json_call){.path = "/v1/customer-sessions/",
                                         .body = body,
                                         .read = read_portal,
                                         .instead = name_owner,
                                         .is_customer_gone = is_customer_gone},
                      order, done, context);
}

static json_t *read_customer(const json_t *reply, UNUSED const json_t *order)
{
    return polar_read_customer(reply);
}

static json_t *read_customer_of_order(const json_t *page, UNUSED const json_t *order)
{
    return polar_read_customer(json_at(json_array_get(json_at(page, "items"), 0), "customer"));
}

static void find_customer_in_orders(const struct client *client, const json_t *order,
                                    billing_done_fn *done, void *context)
{
    billing_call_json(client,
                      (struct json_call){.path = "/v1/orders/?limit=1&customer_id={{customer}}",
                                         .read = read_customer_of_order},
                      order, done, context);
}

/* The token need not have the scope for customers. */
static billing_call_fn *look_in_orders(const struct answer *answer, UNUSED json_t *order)
{
    return answer->status == 403 ? find_customer_in_orders : NULL;
}

static bool is_not_found(const struct answer *answer)
{
    return answer->status == 404;
}

void polar_find_customer(const struct client *client, const json_t *order, billing_done_fn *done,
                         void *context)
{
    billing_call_json(client,
                      (struct json_call){.path = "/v1/customers/{{customer}}",
                                         .read = read_customer,
                                         .instead = look_in_orders,
                                         .is_customer_gone = is_not_found},
                      order, done, context);
}

static json_t *read_cancelled(const json_t *subscription, UNUSED const json_t *order)
{
    bool has_ended = text_is(subscription_status_in(subscription), "canceled");
    return has_ended || json_is_true_at(subscription, "cancel_at_period_end")
               ? json_pack("{s:b}", "has_ended", has_ended)
               : NULL;
}

static json_t *read_resumed(const json_t *subscription, UNUSED const json_t *order)
{
    return resume_result(subscription, json_is_true_at(subscription, "cancel_at_period_end"));
}

static struct json_call set_will_cancel(bool will_cancel)
{
    static const char path[] = "/v1/subscriptions/{{subscription}}";
    return (struct json_call){.method = "PATCH",
                              .path = path,
                              .body = json_pack("{s:b}", "cancel_at_period_end", will_cancel),
                              .read = will_cancel ? read_cancelled : read_resumed,
                              .path_of_outcome = path};
}

void polar_cancel(const struct client *client, const json_t *order, billing_done_fn *done,
                  void *context)
{
    billing_call_json(client, set_will_cancel(true), order, done, context);
}

void polar_resume(const struct client *client, const json_t *order, billing_done_fn *done,
                  void *context)
{
    billing_call_json(client, set_will_cancel(false), order, done, context);
}
