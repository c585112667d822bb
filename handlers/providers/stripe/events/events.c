/* Which of Stripe's events matter, and who reads each. */
#include "base/text/text.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/stripe/stripe.h"

#include <string.h>

static json_t *read_customer_deleted(const struct stripe_event *e)
{
    json_t *fact = fact_new("customer_gone");
    fact_set_prefixed(fact, "customer", "stripe", e->object_id);
    return fact;
}

/* The backfill asks for exactly these. */
static const struct {
    const char *type;
    stripe_reader *read;
} readers[] = {
    {"checkout.session.completed", stripe_read_session},
    {"checkout.session.async_payment_succeeded", stripe_read_session},
    {"invoice.paid", stripe_read_invoice},
    {"invoice.payment_succeeded", stripe_read_invoice},
    {"invoice.payment_failed", stripe_read_invoice},
    {"invoice_payment.paid", stripe_read_invoice_payment},
    {"customer.subscription.created", stripe_read_subscription},
    {"customer.subscription.updated", stripe_read_subscription},
    {"customer.subscription.deleted", stripe_read_subscription},
    {"charge.refunded", stripe_read_charge_refunded},
    {"charge.refund.updated", stripe_read_refund},
    {"refund.created", stripe_read_refund},
    {"refund.updated", stripe_read_refund},
    {"refund.failed", stripe_read_refund},
    {"charge.dispute.created", stripe_read_dispute},
    {"charge.dispute.updated", stripe_read_dispute},
    {"charge.dispute.closed", stripe_read_dispute},
    {"charge.dispute.funds_withdrawn", stripe_read_dispute},
    {"charge.dispute.funds_reinstated", stripe_read_dispute},
    {"payment_intent.succeeded", stripe_read_intent},
    {"invoice.finalized", stripe_read_invoice},
    {"invoice.voided", stripe_read_invoice},
    {"invoice.marked_uncollectible", stripe_read_invoice},
    {"credit_note.created", stripe_read_credit_note},
    {"credit_note.voided", stripe_read_credit_note},
    {"customer.subscription.paused", stripe_read_subscription},
    {"customer.subscription.resumed", stripe_read_subscription},
    {"customer.deleted", read_customer_deleted},
};

const char *stripe_event_type(size_t index)
{
    return index < COUNT_OF(readers) ? readers[index].type : NULL;
}

/* NULL unless the event says that it is of the other mode. */
static json_t *hold_other_mode(const json_t *event, const struct provider_settings *settings)
{
    const json_t *is_live = json_at(event, "livemode");
    const char *ours = stripe_mode(settings), *its = json_is_true(is_live) ? "live" : "test";
    if (ours == NULL || !json_is_boolean(is_live) || text_is(ours, its))
        return NULL;
    return fact_hold("This is a %s event, and creditd runs in %s mode. Give each mode a database "
                     "and a webhook secret of its own, and dismiss it. If the mode is wrong, mend "
                     "CREDITD_STRIPE_MODE or the API key, and replay it.",
                     its, ours);
}

static json_t *fact_of(const json_t *event, const char *type, const struct delivery *delivery)
{
    if (text_is(json_text_at(event, "object"), "v2.core.event"))
        return fact_hold(
            "This is a thin event, which carries no data. In Stripe, make the destination send "
            "snapshot events instead; then dismiss this one.");
    if (type == NULL)
        return fact_lacks("type");
    if (json_at(event, "account") != NULL)
        return fact_ignore("The event comes from a connected account.");
    size_t i = 0;
    while (i < COUNT_OF(readers) && strcmp(readers[i].type, type) != 0)
        i++;
    if (i == COUNT_OF(readers))
        return fact_ignore("Events of this type move no credits.");

    json_t *created = stripe_time_at(event, "created");
    struct stripe_event e = {type, json_integer_value(created), json_at(event, "data.object"),
                             json_id_at(event, "data.object.id"), delivery};
    json_decref(created);
    json_t *held = hold_other_mode(event, delivery->settings);
    return held != NULL          ? held
           : e.object_id == NULL ? fact_lacks("data.object.id")
                                 : readers[i].read(&e);
}

struct reading stripe_read(const json_t *event, const struct delivery *delivery)
{
    const char *id = json_id_at(event, "id"), *type = json_id_at(event, "type");
    return (struct reading){id != NULL ? xstrdup(id) : NULL, type, fact_of(event, type, delivery)};
}
