/* Listing Stripe's subscriptions, for adopting and reconciling. */
#include "base/formats/form.h"
#include "base/runtime/loop.h"
#include "base/text/text.h"
#include "handlers/providers/billing/pages.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/stripe/stripe.h"

#include <stdlib.h>

struct listing {
    struct client client;
    json_t *order;
    double asked_at_s;
    billing_done_fn *done;
    void *context;
};

static json_t *read_listed(const struct listing *listing, const json_t *subscription)
{
    const json_t *customer = json_at(subscription, "customer"),
                 *invoice = json_at(subscription, "latest_invoice");
    const char *key = json_text_at(listing->order, "metadata_key");
    struct stripe_event e = {.type = "", .created = time(NULL), .object = subscription};
    e.object_id = json_id_at(subscription, "id");
    if (e.object_id == NULL)
        return NULL;
    json_t *listed = stripe_read_subscription(&e);
    json_set_text(listed, "named",
                  either(account_named_in(json_at(subscription, "metadata"), key),
                         account_named_in(json_at(customer, "metadata"), key)));
    json_set_text(listed, "email", json_text_at(customer, "email"));
    json_object_set_new(listed, "age_s", json_real(monotonic_s() - listing->asked_at_s));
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

static json_t *read_page(const struct listing *listing, const json_t *page)
{
    json_t *subscriptions = must(json_array()), *subscription, *next = NULL;
    size_t i;
    json_array_foreach(json_at(page, "data"), i, subscription)
        json_array_append_new(subscriptions, read_listed(listing, subscription));
    if (json_is_true_at(page, "has_more")) {
        next = json_copy(listing->order);
        json_set_text(next, "after", stripe_last_id(page));
    }
    return json_pack("{s:o, s:o*}", "subscriptions", subscriptions, "next", next);
}

static void on_page(void *context, const struct answer *raw);

static void ask_page(struct listing *listing)
{
    struct buf path = {0};
    buf_printf(&path, "/v1/subscriptions?limit=%lld",
               (long long)page_limit(listing->order, STRIPE_PAGE_ITEMS_MAX));
    form_add(&path, "status", json_is_true_at(listing->order, "with_ended") ? "all" : NULL);
    form_add(&path, "expand%5B%5D", "data.latest_invoice");
    if (json_is_true_at(listing->order, "with_customers"))
        form_add(&path, "expand%5B%5D", "data.customer");
    form_add(&path, "starting_after", json_text_at(listing->order, "after"));
    listing->asked_at_s = monotonic_s();
    client_call(&listing->client, path.data, NULL, on_page, listing);
    buf_free(&path);
}

static void on_page(void *context, const struct answer *raw)
{
    struct listing *listing = context;
    if (page_shrink(listing->order, STRIPE_PAGE_ITEMS_MAX, raw)) {
        ask_page(listing);
        return;
    }
    struct answer answer = stripe_as_list(raw);
    json_t *result = answer.kind == ANSWER_OK ? read_page(listing, answer.json) : NULL;
    bool is_final =
        answer.kind == ANSWER_REFUSED || answer.kind == ANSWER_KEY_REJECTED || answer.is_too_large;
    listing->done(listing->context,
                  &(struct billing_answer){.result = result,
                                           .error = answer.error,
                                           .may_pass = !is_final,
                                           .wait_s = answer.reply->retry_after_s});
    json_decref(result);
    json_decref(listing->order);
    free(listing);
}

void stripe_list_subscriptions(const struct client *client, const json_t *order,
                               billing_done_fn *done, void *context)
{
    struct listing *listing = xcalloc(1, sizeof *listing);
    *listing = (struct listing){
        .client = *client, .order = json_deep_copy(order), .done = done, .context = context};
    ask_page(listing);
}
