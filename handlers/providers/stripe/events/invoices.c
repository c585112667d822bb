/* Invoices: a subscription's, whose lines are spans of a plan, and one-off ones, which buy packs.
 */
#include "base/text/text.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/stripe/stripe.h"

static const json_t *parent_of(const json_t *line)
{
    const json_t *parent = json_at(line, "parent.subscription_item_details");
    if (parent == NULL)
        parent = json_at(line, "parent.invoice_item_details");
    return parent != NULL ? parent : line;
}

static const char *kind_of_line(const json_t *fact, const json_t *line, int64_t amount)
{
    const json_t *parent = parent_of(line);
    bool is_proration = json_is_true_at(parent, "proration");
    /* Under a coupon for all of it, a credit is as much a zero as the charge beside it. */
    if (is_proration && (amount < 0 || json_at(parent, "proration_details.credited_items") != NULL))
        return "credit";
    if (is_proration)
        return "proration";
    /* Nothing marks a trial but that a price above nothing was billed at nothing. */
    bool is_trial = amount == 0 && json_is_true_at(fact, "may_be_trial") &&
                    json_whole_at(line, "price.unit_amount", 1) > 0;
    return is_trial ? "trial" : "full";
}

/* The tax that is part of a line's amount. Older versions name the list and the flag otherwise. */
static int64_t included_tax_of(const json_t *line)
{
    const json_t *taxes = json_at(line, json_at(line, "taxes") != NULL ? "taxes" : "tax_amounts"),
                 *tax;
    int64_t sum = 0;
    size_t i;
    json_array_foreach(taxes, i, tax)
        if ((text_is(json_text_at(tax, "tax_behavior"), "inclusive") ||
             json_is_true_at(tax, "inclusive")) &&
            __builtin_add_overflow(sum, json_whole_at(tax, "amount", 0), &sum))
            return 0;
    return sum;
}

void stripe_add_invoice_line(json_t *fact, const json_t *line)
{
    const char *price = either(stripe_id_at(line, "pricing.price_details.price"),
                               either(stripe_id_at(line, "price"), stripe_id_at(line, "plan")));
    int64_t amount = json_whole_at(line, "amount", 1);
    const char *kind = kind_of_line(fact, line, amount);
    if (!text_is(kind, "credit") && (amount < 0 || (amount == 0 && price == NULL)))
        return; /* A discount or a note, written as an item. */
    bool is_one_off = text_is(json_text_at(fact, "kind"), "payment");
    json_t *added = json_pack("{s:s*, s:o*, s:o*, s:o*}", is_one_off ? "line" : "id",
                              json_id_at(line, "id"), "code", fact_prefixed("stripe_price", price),
                              "quantity", stripe_quantity_of(line), "amount",
                              fact_money(amount, json_text_at(fact, "currency")));
    if (is_one_off && text_is(kind, "credit")) {
        json_decref(added);
        return;
    }
    if (text_is(kind, "credit"))
        json_object_set_new(added, "included_tax",
                            fact_money(included_tax_of(line), json_text_at(fact, "currency")));
    if (is_one_off)
        fact_set_listed(added, fact_money(amount, json_text_at(fact, "currency")),
                        json_at(line, "price.custom_unit_amount") != NULL);
    else
        json_object_update_new(added,
                               json_pack("{s:s, s:b, s:o*, s:o*}", "kind", kind, "is_one_off",
                                         text_is(json_text_at(line, "type"), "invoiceitem") ||
                                             json_at(line, "parent.invoice_item_details") != NULL,
                                         "starts_at", stripe_time_at(line, "period.start"),
                                         "ends_at", stripe_time_at(line, "period.end")));
    json_array_append_new(json_object_get(fact, is_one_off ? "items" : "lines"), added);
}

/* An invoice that was made by hand may still collect a subscription's pending prorations. */
static const char *subscription_of(const json_t *invoice)
{
    const char *id = either(stripe_id_at(invoice, "parent.subscription_details.subscription"),
                            stripe_id_at(invoice, "subscription"));
    const json_t *lines = json_at(invoice, "lines.data");
    for (size_t i = 0; id == NULL && i < json_array_size(lines); i++)
        if (json_is_true_at(parent_of(json_array_get(lines, i)), "proration"))
            id = stripe_id_at(parent_of(json_array_get(lines, i)), "subscription");
    return id;
}

/* The ledger's name for the invoice's state; NULL for a draft, or one that is not known. */
static const char *state_of(const struct stripe_event *e)
{
    static const char *const states[][2] = {
        {"open", "open"}, {"paid", "paid"}, {"void", "void"}, {"uncollectible", "written_off"}};
    bool says_paid =
        text_among(e->type, (const char *[]){"invoice.paid", "invoice.payment_succeeded", NULL});
    const char *status = either(json_text_at(e->object, "status"), says_paid ? "paid" : "open");
    for (size_t i = 0; i < COUNT_OF(states); i++)
        if (text_is(states[i][0], status))
            return states[i][1];
    return NULL;
}

static void add_money_and_lines(json_t *fact, const struct stripe_event *e, bool is_paid)
{
    const json_t *lines = json_at(e->object, "lines.data");
    json_t *paid_at = stripe_time_at(e->object, "status_transitions.paid_at");
    fact_set_prefixed(fact, "id", "stripe", e->object_id);
    fact_set_prefixed(
        fact, "reference", "stripe",
        either(stripe_id_at(e->object, "payment_intent"), stripe_id_at(e->object, "charge")));
    stripe_set_money(fact, e->object, "amount_paid");
    json_object_set_new(fact, "billed", stripe_money_at(e->object, "total"));
    if (is_paid)
        json_object_set_new(fact, "paid_at",
                            paid_at != NULL ? json_incref(paid_at) : json_integer(e->created));
    json_decref(paid_at);
    if (is_paid && json_is_true_at(e->object, "lines.has_more"))
        stripe_set_lookup(fact, "lookup", "invoice_lines", e->object_id);
    else
        for (size_t i = 0; i < json_array_size(lines); i++)
            stripe_add_invoice_line(fact, json_array_get(lines, i));
}

static json_t *read_one_off(const struct stripe_event *e)
{
    json_t *fact = json_pack("{s:s, s:b, s:[]}", "kind", "payment", "may_have_twin", true, "items");
    stripe_set_payer(fact, e->object, json_at(e->object, "metadata"));
    fact_set_offer(fact, json_at(e->object, "metadata"));
    add_money_and_lines(fact, e, true);
    const char *intent = stripe_id_at(e->object, "payment_intent"),
               *customer = stripe_id_at(e->object, "customer");
    if (intent != NULL)
        stripe_expect_checkout(fact, "session_of_intent", intent);
    else
        stripe_expect_checkout(fact, "session_of_customer", customer);
    return fact;
}

/* It is open for a moment before its payment is tried, which says nothing yet. */
static json_t *read_bill(const struct stripe_event *e, const char *bill, const char *state)
{
    if (text_is(state, "open") && !text_is(e->type, "invoice.payment_failed"))
        return fact_ignore("The bill for overage has not been tried yet.");
    json_t *fact = json_pack("{s:s, s:s, s:s}", "kind", "bill", "bill", bill, "state", state);
    add_money_and_lines(fact, e, text_is(state, "paid"));
    return fact;
}

/* What an unpaid invoice says of its subscription, for those who get none of that one's events. */
static const char *implied_status(const struct stripe_event *e, const char *reason)
{
    if (text_is(reason, "subscription_update"))
        return NULL; /* The change may only be waiting for its payment. */
    if (text_is(e->type, "invoice.payment_failed"))
        return text_is(reason, "subscription_create") ? "inactive" : "past_due";
    return text_is(e->type, "invoice.finalized") && json_at(e->object, "due_date") != NULL &&
                   text_is(reason, "subscription_create")
               ? "active"
               : NULL;
}

json_t *stripe_read_invoice(const struct stripe_event *e)
{
    const char *subscription = subscription_of(e->object), *state = state_of(e),
               *reason = json_text_at(e->object, "billing_reason");
    bool is_paid = text_is(state, "paid"), is_switch = text_is(reason, "subscription_update");
    const char *bill = json_id_at(e->object, "metadata.creditd_overage");
    if (state != NULL && bill != NULL)
        return read_bill(e, bill, state);
    if (state == NULL || (subscription == NULL && !is_paid))
        return fact_ignore("The invoice is not paid in full yet.");
    if (is_paid && !json_is_array(json_at(e->object, "lines.data")))
        return fact_lacks("lines");
    if (subscription == NULL)
        return read_one_off(e);

    const json_t *details = json_at(e->object, "parent.subscription_details");
    if (details == NULL)
        details = json_at(e->object, "subscription_details");
    json_t *fact = stripe_subscription_fact(is_paid ? "plan_payment" : "plan_invoice", e,
                                            subscription, json_at(details, "metadata"));
    json_object_update_new(
        fact, json_pack("{s:s, s:[], s:b, s:b, s:o*, s:o*}", "state", state, "lines",
                        "may_be_trial", is_switch || text_is(reason, "subscription_create"),
                        "is_switch", is_switch, "issued_at", stripe_time_at(e->object, "created"),
                        "due_at", stripe_time_at(e->object, "due_date")));
    if (text_is(reason, "subscription_create"))
        fact_set_offer(fact, json_at(details, "metadata"));
    if (is_paid && text_is(reason, "subscription_create"))
        stripe_expect_checkout(fact, "session_of_subscription", subscription);
    if (is_paid)
        json_object_set_new(fact, "price", stripe_money_at(e->object, "amount_paid"));
    else
        json_set_text(fact, "status", implied_status(e, reason));
    add_money_and_lines(fact, e, is_paid);
    return fact;
}

json_t *stripe_read_invoice_payment(const struct stripe_event *e)
{
    const char *invoice = stripe_id_at(e->object, "invoice");
    const char *reference = either(stripe_id_at(e->object, "payment.payment_intent"),
                                   stripe_id_at(e->object, "payment.charge"));
    if (invoice == NULL || reference == NULL)
        return fact_ignore("The payment was made outside Stripe, so no refund will name it.");
    json_t *fact = fact_new("alias");
    fact_set_prefixed(fact, "payment", "stripe", invoice);
    fact_set_prefixed(fact, "reference", "stripe", reference);
    return fact;
}
