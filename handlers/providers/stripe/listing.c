/* Listing Stripe's subscriptions, for adopting and reconciling. */
#include "base/formats/form.h"
#include "base/text/text.h"
#include "handlers/providers/billing/json_calls.h"
#include "handlers/providers/billing/pages.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/stripe/stripe.h"

static json_t *read_listed(const json_t *subscription, const char *key)
{
    const json_t *customer = json_at(subscription, "customer"),
                 *invoice = json_at(subscription, "latest_invoice");
    struct stripe_event e = {.type = "", .created = time(NULL), .object = subscription};
    e.object_id = json_id_at(subscription, "id");
    json_t *listed = stripe_read_subscription(&e);
    json_set_text(listed, "named",
                  either(account_named_in(json_at(subscription, "metadata"), key),
                         account_named_in(json_at(customer, "metadata"), key)));
    json_set_text(listed, "email", json_text_at(customer, "email"));
    /* A renewal's invoice is a draft for its first hour. */
    if (text_is(json_text_at(invoice, "status"), "draft") &&
        !text_is(json_text_at(invoice, "billing_reason"), "subscription_update"))
        json_object_set_new(listed, "awaits_invoice", json_true());
    e.object = invoice;
    e.object_id = json_id_at(invoice, "id");
    if (e.object_id != NULL)
        json_object_set_new(listed, "latest_invoice", stripe_read_invoice(&e));
    return listed;
}

static json_t *read_page(const json_t *page, const json_t *order)
{
    bool has_more = json_is_true_at(page, "has_more");
    if (!json_is_array(json_at(page, "data")) || (has_more && stripe_last_id(page) == NULL))
        return NULL;
    return listing_result(json_at(page, "data"), read_listed, order,
                          has_more ? json_string(stripe_last_id(page)) : NULL);
}

static billing_call_fn *ask_for_less(const struct answer *answer, json_t *order)
{
    return page_shrink(order, STRIPE_PAGE_ITEMS_MAX, answer) ? stripe_list_subscriptions : NULL;
}

void stripe_list_subscriptions(const struct client *client, const json_t *order,
                               billing_done_fn *done, void *context)
{
    struct buf path = {0};
    buf_printf(&path, "/v1/subscriptions?limit=%lld",
               (long long)page_limit(order, STRIPE_PAGE_ITEMS_MAX));
    form_add(&path, "status", json_is_true_at(order, "with_ended") ? "all" : NULL);
    form_add(&path, "expand%5B%5D", "data.latest_invoice");
    if (json_is_true_at(order, "with_customers"))
        form_add(&path, "expand%5B%5D", "data.customer");
    form_add(&path, "starting_after", json_text_at(order, "after"));
    billing_call_json(
        client, (struct json_call){.path = path.data, .read = read_page, .instead = ask_for_less},
        order, done, context);
    buf_free(&path);
}
