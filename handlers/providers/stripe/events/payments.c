/* Checkout Sessions and PaymentIntents. */
#include "base/text/decimal.h"
#include "base/text/text.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/stripe/stripe.h"

#include <string.h>

/* The pack that the metadata names, as many times as it says. False if it names none. */
static bool add_named_pack(json_t *fact, const json_t *metadata)
{
    const char *pack = json_id_at(metadata, "creditd_pack");
    if (pack == NULL)
        return false;
    const char *stated = json_text_at(metadata, "creditd_quantity");
    int64_t quantity = 1;
    if (stated != NULL && stated[0] != '\0' && !whole_parse(stated, strlen(stated), &quantity))
        quantity = -1;
    fact_add_item(fact, fact_prefixed("pack", pack), quantity);
    return true;
}

static void set_invoice(json_t *fact, const char *invoice)
{
    if (invoice == NULL)
        return;
    fact_set_prefixed(fact, "invoice", "stripe", invoice);
    json_object_set_new(fact, "may_have_twin", json_true());
}

static json_t *read_subscribing(const struct stripe_event *e, const char *subscription)
{
    json_t *fact =
        stripe_subscription_fact("subscription", e, subscription, json_at(e->object, "metadata"));
    json_object_set_new(fact, "is_checkout", json_true());
    /* Anyone can type a Payment Link's client_reference_id. */
    if (stripe_id_at(e->object, "payment_link") != NULL)
        json_object_del(fact, "proof");
    return fact;
}

static json_t *read_card_saved(const struct stripe_event *e, const json_t *metadata)
{
    json_t *fact = json_pack("{s:s, s:O, s:s}", "kind", "card_saved", "agreement",
                             json_at(metadata, "creditd_agreement"), "setup",
                             stripe_id_at(e->object, "setup_intent"));
    if (fact == NULL || stripe_customer_of(e->object) == NULL) {
        json_decref(fact);
        return fact_lacks("setup_intent or customer");
    }
    fact_set_account(fact, metadata, NULL);
    fact_set_prefixed(fact, "customer", "stripe", stripe_customer_of(e->object));
    return fact;
}

json_t *stripe_read_session(const struct stripe_event *e)
{
    const json_t *metadata = json_at(e->object, "metadata");
    const char *mode = json_text_at(e->object, "mode"),
               *status = json_id_at(e->object, "payment_status"),
               *subscription = stripe_id_at(e->object, "subscription");
    if (text_is(mode, "subscription") && subscription != NULL)
        return read_subscribing(e, subscription);
    if (text_is(mode, "setup") && json_id_at(metadata, "creditd_agreement") != NULL)
        return read_card_saved(e, metadata);
    if (text_is(mode, "subscription") || text_is(mode, "setup"))
        return fact_ignore("A session in %s mode grants nothing by itself.", mode);
    if (!text_is(mode, "payment"))
        return fact_lacks("mode");
    if (text_is(status, "unpaid"))
        return fact_ignore(
            "Not paid yet. It is granted when checkout.session.async_payment_succeeded comes.");
    if (!text_is(status, "paid") && !text_is(status, "no_payment_required"))
        return fact_lacks("payment_status");

    json_t *fact = fact_new("payment");
    fact_set_prefixed(fact, "id", "stripe", e->object_id);
    fact_set_prefixed(fact, "reference", "stripe", stripe_id_at(e->object, "payment_intent"));
    set_invoice(fact, stripe_id_at(e->object, "invoice"));
    stripe_set_money(fact, e->object, "amount_total");
    stripe_set_payer(fact, e->object, metadata);
    fact_set_offer(fact, metadata);
    bool names_pack = add_named_pack(fact, metadata);
    const char *link = stripe_id_at(e->object, "payment_link");
    if (!names_pack && link != NULL)
        fact_add_item(fact, fact_prefixed("stripe_payment_link", link), 1);
    /* With a key, its line items can tell how many were bought, where the metadata does not. */
    bool lacks_quantity = json_id_at(metadata, "creditd_quantity") == NULL;
    if (lacks_quantity)
        json_object_set_new(fact, "subtotal", stripe_money_at(e->object, "amount_subtotal"));
    if (!names_pack || (lacks_quantity && e->delivery->settings->api_key != NULL))
        stripe_set_lookup(fact, "lookup", "line_items", e->object_id);
    return fact;
}

json_t *stripe_read_intent(const struct stripe_event *e)
{
    const json_t *metadata = json_at(e->object, "metadata");
    if (json_id_at(metadata, "creditd_pack") == NULL)
        return fact_ignore("The PaymentIntent has no creditd_pack in its metadata. If it is ours, "
                           "its Checkout Session or its invoice grants it.");
    json_t *fact = fact_new("payment");
    fact_set_prefixed(fact, "id", "stripe", e->object_id);
    fact_set_prefixed(fact, "reference", "stripe", e->object_id);
    json_object_update_new(
        fact, json_pack("{s:b, s:I}", "may_have_twin", true, "paid_at", (json_int_t)e->created));
    set_invoice(fact, stripe_id_at(e->object, "invoice"));
    stripe_set_money(fact, e->object,
                     json_at(e->object, "amount_received") != NULL ? "amount_received" : "amount");
    stripe_set_payer(fact, e->object, metadata);
    fact_set_offer(fact, metadata);
    add_named_pack(fact, metadata);
    stripe_expect_checkout(fact, "session_of_intent", e->object_id);
    return fact;
}
