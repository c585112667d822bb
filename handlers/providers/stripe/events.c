/* Stripe's events as facts. The shapes before and since 2025-03-31 are told apart by which fields
 * are there, never by api_version. */
#include "base/text/decimal.h"
#include "base/text/text.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/stripe/stripe.h"

#include <stdlib.h>
#include <string.h>

/* A renewal is charged about an hour after the period ends; the plan waits for it. */
enum { RENEWAL_GRACE_S = 86400, ACCOUNT_BYTES_MAX = 255 };
static const int64_t TIME_MAX = 253402300799; /* the end of the year 9999 */

struct event_view {
    const char *type;
    int64_t created;
    const json_t *object;
    const char *object_id;
};

/* The id at path, whether it stands there alone or its object has been expanded. */
static const char *id_at(const json_t *object, const char *path)
{
    const json_t *value = json_at(object, path);
    return json_is_object(value) ? json_id_at(value, "id") : json_id_at(object, path);
}

static const char *either(const char *first, const char *second)
{
    return first != NULL ? first : second;
}

static json_t *time_at(const json_t *object, const char *path)
{
    int64_t time = json_whole_at(object, path, -1);
    return time >= 0 && time <= TIME_MAX ? json_integer(time) : NULL;
}

static json_t *money_at(const json_t *object, const char *path)
{
    static const char *const whole[] = {"bif", "clp", "djf", "gnf", "jpy", "kmf", "krw", "mga",
                                        "pyg", "rwf", "vnd", "vuv", "xaf", "xof", "xpf", NULL};
    static const char *const thousandths[] = {"bhd", "jod", "kwd", "omr", "tnd", NULL};
    const char *currency = json_text_at(object, "currency");
    int64_t minor = json_whole_at(object, path, -1);
    char text[DECIMAL_TEXT_SIZE];
    decimal_from_minor(minor,
                       text_among(currency, whole)         ? 0
                       : text_among(currency, thousandths) ? 3
                                                           : 2,
                       text);
    return minor >= 0 ? json_string(text) : NULL;
}

static void set_money(json_t *fact, const json_t *object, const char *path)
{
    json_t *amount = money_at(object, path);
    fact_set_money(fact, json_string_value(amount), json_id_at(object, "currency"));
    json_decref(amount);
}

static void set_payer(json_t *fact, const json_t *object, const json_t *metadata)
{
    const char *account = json_text_at(metadata, "creditd_account");
    if (account == NULL || account[0] == '\0')
        account = json_text_at(object, "client_reference_id");
    if (text_is_id(account, ACCOUNT_BYTES_MAX))
        json_set_text(fact, "account", account);
    else if (account != NULL && account[0] != '\0')
        return; /* It was meant for one account, so the weaker clues must not pick another. */
    fact_set_prefixed(fact, "customer", "stripe", id_at(object, "customer"));
    fact_set_email(fact, either(json_text_at(object, "customer_details.email"),
                                json_text_at(object, "customer_email")));
}

static void set_lookup(json_t *fact, const char *what, const char *id)
{
    json_object_set_new(fact, "lookup",
                        json_pack("{s:s, s:s, s:s}", "provider", "stripe", "what", what, "id", id));
}

static json_t *subscription_fact(const char *kind, const struct event_view *e,
                                 const char *subscription, const json_t *metadata,
                                 const char *status)
{
    json_t *fact = fact_new(kind);
    fact_set_prefixed(fact, "subscription", "stripe", subscription);
    set_payer(fact, e->object, metadata);
    json_set_text(fact, "target", json_id_at(metadata, "creditd_target"));
    json_set_text(fact, "tier", json_id_at(metadata, "creditd_tier"));
    json_set_text(fact, "status", status);
    json_object_set_new(fact, "changed_at", json_integer(e->created));
    return fact;
}

static json_t *read_session(const struct event_view *e)
{
    const json_t *metadata = json_at(e->object, "metadata");
    const char *mode = json_text_at(e->object, "mode"),
               *status = json_id_at(e->object, "payment_status");
    const char *subscription = id_at(e->object, "subscription");
    if (text_is(mode, "subscription") && subscription != NULL)
        return subscription_fact("subscription", e, subscription, metadata, NULL);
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
    fact_set_prefixed(fact, "reference", "stripe", id_at(e->object, "payment_intent"));
    set_money(fact, e->object, "amount_total");
    set_payer(fact, e->object, metadata);
    const char *pack = json_id_at(metadata, "creditd_pack"),
               *link = id_at(e->object, "payment_link");
    if (pack != NULL)
        fact_add_item(fact, fact_prefixed("pack", pack), 1);
    else if (link != NULL)
        fact_add_item(fact, fact_prefixed("stripe_payment_link", link), 1);
    if (pack == NULL)
        set_lookup(fact, "line_items", e->object_id);
    return fact;
}

void stripe_add_invoice_line(json_t *fact, const json_t *line)
{
    const char *price = either(id_at(line, "pricing.price_details.price"),
                               either(id_at(line, "price"), id_at(line, "plan")));
    int64_t amount = json_whole_at(line, "amount", 1),
            quantity = json_whole_at(line, "quantity", 1);
    bool is_proration = json_is_true_at(line, "proration") ||
                        json_is_true_at(line, "parent.subscription_item_details.proration") ||
                        json_is_true_at(line, "parent.invoice_item_details.proration");
    bool is_one_off = !is_proration && (text_is(json_text_at(line, "type"), "invoiceitem") ||
                                        json_at(line, "parent.invoice_item_details") != NULL);
    /* A negative line gives back the unused time of the old plan. */
    if (amount < 0 && is_proration)
        json_object_set_new(fact, "is_credited", json_true());
    if (price == NULL || amount < 0 || (is_proration && amount == 0) || quantity < 0 ||
        quantity > INT32_MAX)
        return;
    /* Nothing marks a trial but that a price above nothing was billed at nothing. */
    bool is_trial = amount == 0 && json_is_true_at(fact, "may_be_trial") &&
                    json_whole_at(line, "price.unit_amount", 1) > 0;
    const char *kind = is_proration ? "proration" : is_trial ? "trial" : "full";
    json_t *added =
        json_pack("{s:o, s:I, s:s, s:b}", "code", fact_prefixed("stripe_price", price), "quantity",
                  (json_int_t)quantity, "kind", kind, "is_one_off", is_one_off);
    json_object_set_new(added, "starts_at", time_at(line, "period.start"));
    json_object_set_new(added, "ends_at", time_at(line, "period.end"));
    json_array_append_new(json_object_get(fact, "lines"), added);
}

static json_t *read_invoice(const struct event_view *e)
{
    const json_t *details = json_at(e->object, "parent.subscription_details");
    const char *subscription =
        either(id_at(details, "subscription"), id_at(e->object, "subscription"));
    const json_t *metadata =
        json_at(details != NULL ? details : json_at(e->object, "subscription_details"), "metadata");
    const json_t *lines = json_at(e->object, "lines.data");
    const char *reason = json_text_at(e->object, "billing_reason");
    bool is_first = text_is(reason, "subscription_create");
    bool is_switch = text_is(reason, "subscription_update");
    if (subscription == NULL)
        return fact_ignore("The invoice is not a subscription's. One-off purchases are granted "
                           "from their Checkout Session.");
    if (text_is(e->type, "invoice.payment_failed"))
        return subscription_fact("subscription", e, subscription, metadata,
                                 is_first ? "inactive" : "past_due");
    if (!text_is(either(json_text_at(e->object, "status"), "paid"), "paid"))
        return fact_ignore("The invoice is not paid in full yet.");
    if (!json_is_array(lines))
        return fact_lacks("lines");

    json_t *fact = subscription_fact("plan_payment", e, subscription, metadata, "active");
    fact_set_prefixed(fact, "id", "stripe", e->object_id);
    fact_set_prefixed(fact, "reference", "stripe",
                      either(id_at(e->object, "payment_intent"), id_at(e->object, "charge")));
    set_money(fact, e->object, "amount_paid");
    json_object_update_new(fact, json_pack("{s:[], s:i, s:b, s:b}", "lines", "grace_s",
                                           RENEWAL_GRACE_S, "may_be_trial", is_first || is_switch,
                                           "is_switch", is_switch));
    json_object_set_new(fact, "price", money_at(e->object, "amount_paid"));
    if (json_is_true_at(e->object, "lines.has_more"))
        set_lookup(fact, "invoice_lines", e->object_id);
    else
        for (size_t i = 0; i < json_array_size(lines); i++)
            stripe_add_invoice_line(fact, json_array_get(lines, i));
    return fact;
}

static json_t *read_invoice_payment(const struct event_view *e)
{
    const char *invoice = id_at(e->object, "invoice");
    const char *reference =
        either(id_at(e->object, "payment.payment_intent"), id_at(e->object, "payment.charge"));
    if (invoice == NULL || reference == NULL)
        return fact_ignore("The payment was made outside Stripe, so no refund will name it.");
    json_t *fact = fact_new("alias");
    fact_set_prefixed(fact, "payment", "stripe", invoice);
    fact_set_prefixed(fact, "reference", "stripe", reference);
    return fact;
}

static json_t *read_subscription(const struct event_view *e)
{
    static const char *const statuses[][2] = {
        {"trialing", "trialing"},   {"active", "active"},
        {"past_due", "past_due"},   {"unpaid", "past_due"},
        {"incomplete", "inactive"}, {"paused", "inactive"},
        {"canceled", "canceled"},   {"incomplete_expired", "canceled"},
    };
    const char *status = NULL;
    for (size_t i = 0; i < COUNT_OF(statuses); i++)
        if (text_is(statuses[i][0], json_text_at(e->object, "status")))
            status = statuses[i][1];
    json_t *fact =
        subscription_fact("subscription", e, e->object_id, json_at(e->object, "metadata"),
                          text_is(e->type, "customer.subscription.deleted") ? "canceled" : status);
    bool at_period_end = json_is_true_at(e->object, "cancel_at_period_end");
    json_object_set_new(fact, "will_cancel",
                        json_boolean(at_period_end || json_at(e->object, "cancel_at") != NULL));
    if (!at_period_end)
        json_object_set_new(fact, "cancel_at", time_at(e->object, "cancel_at"));
    return fact;
}

/* Takes id. NULL if the object has no amount. */
static json_t *report(const struct event_view *e, json_t *id, const char *kind, const char *state,
                      json_t *amount, json_t *began_at)
{
    return json_pack("{s:o, s:s, s:s, s:o, s:o*, s:I}", "id", id, "kind", kind, "state", state,
                     "amount", amount, "began_at", began_at, "reported_at", (json_int_t)e->created);
}

/* Takes the report. */
static json_t *reversal_fact(const struct event_view *e, const char *charge, json_t *reported)
{
    const char *intent = id_at(e->object, "payment_intent");
    if (reported == NULL || either(intent, charge) == NULL) {
        json_decref(reported);
        return fact_lacks("amount, charge or payment_intent");
    }
    json_t *fact =
        json_pack("{s:s, s:[o*, o*, o*], s:[o]}", "kind", "reversal", "references",
                  fact_prefixed("stripe", intent), fact_prefixed("stripe", charge),
                  fact_prefixed("stripe", id_at(e->object, "invoice")), "reports", reported);
    if (intent != NULL)
        set_lookup(fact, "invoices", intent);
    return fact;
}

static json_t *read_charge_refunded(const struct event_view *e)
{
    json_t *id = json_sprintf("%s:%lld:%lld", e->object_id,
                              (long long)json_whole_at(e->object, "amount_refunded", 0),
                              (long long)e->created);
    return reversal_fact(e, e->object_id,
                         report(e, id, "refunded_total", "taken",
                                money_at(e->object, "amount_refunded"), json_integer(e->created)));
}

static json_t *read_refund(const struct event_view *e)
{
    const char *status = json_text_at(e->object, "status");
    bool has_failed = text_is(e->type, "refund.failed") || text_is(status, "failed") ||
                      text_is(status, "canceled");
    bool is_taken = text_is(status, "succeeded") || text_is(status, "pending");
    return reversal_fact(e, id_at(e->object, "charge"),
                         report(e, json_string(e->object_id), "refund",
                                has_failed ? "returned"
                                : is_taken ? "taken"
                                           : "announced",
                                money_at(e->object, "amount"), time_at(e->object, "created")));
}

static json_t *read_dispute(const struct event_view *e)
{
    static const char *const withdrawn[] = {"needs_response", "under_review", "lost", NULL};
    const char *status = json_text_at(e->object, "status");
    bool is_returned =
        text_is(status, "won") ||
        (text_is(e->type, "charge.dispute.funds_reinstated") && !text_is(status, "lost"));
    if (!is_returned && !text_among(status, withdrawn) &&
        !text_is(e->type, "charge.dispute.funds_withdrawn"))
        return fact_ignore("No money has been withdrawn for this inquiry or dispute.");
    return reversal_fact(e, id_at(e->object, "charge"),
                         report(e, json_string(e->object_id), "dispute",
                                is_returned ? "returned" : "taken", money_at(e->object, "amount"),
                                NULL));
}

/* The backfill asks for exactly these, and Stripe takes at most 20. */
static const struct {
    const char *type;
    json_t *(*read)(const struct event_view *e);
} readers[] = {
    {"checkout.session.completed", read_session},
    {"checkout.session.async_payment_succeeded", read_session},
    {"invoice.paid", read_invoice},
    {"invoice.payment_succeeded", read_invoice},
    {"invoice.payment_failed", read_invoice},
    {"invoice_payment.paid", read_invoice_payment},
    {"customer.subscription.created", read_subscription},
    {"customer.subscription.updated", read_subscription},
    {"customer.subscription.deleted", read_subscription},
    {"charge.refunded", read_charge_refunded},
    {"charge.refund.updated", read_refund},
    {"refund.created", read_refund},
    {"refund.updated", read_refund},
    {"refund.failed", read_refund},
    {"charge.dispute.created", read_dispute},
    {"charge.dispute.updated", read_dispute},
    {"charge.dispute.closed", read_dispute},
    {"charge.dispute.funds_withdrawn", read_dispute},
    {"charge.dispute.funds_reinstated", read_dispute},
};
_Static_assert(COUNT_OF(readers) <= 20, "the backfill would be refused");

const char *stripe_event_type(size_t index)
{
    return index < COUNT_OF(readers) ? readers[index].type : NULL;
}

static json_t *fact_of(const json_t *event, const char *type)
{
    if (text_is(json_text_at(event, "object"), "v2.core.event"))
        return fact_hold(
            "This is a thin event, which carries no data. In Stripe, make the destination send "
            "snapshot events instead; then dismiss this one.");
    if (type == NULL)
        return fact_lacks("type");
    if (json_at(event, "account") != NULL)
        return fact_ignore("The event comes from a connected account.");
    int64_t created = json_whole_at(event, "created", 0);
    struct event_view view = {type, created >= 0 && created <= TIME_MAX ? created : 0,
                              json_at(event, "data.object"), json_id_at(event, "data.object.id")};
    for (size_t i = 0; i < COUNT_OF(readers); i++)
        if (strcmp(readers[i].type, type) == 0)
            return view.object_id != NULL ? readers[i].read(&view) : fact_lacks("data.object.id");
    return fact_ignore("Events of this type move no credits.");
}

struct reading stripe_read(const json_t *event, UNUSED const struct delivery *delivery)
{
    const char *id = json_id_at(event, "id"), *type = json_id_at(event, "type");
    return (struct reading){id != NULL ? xstrdup(id) : NULL, type, fact_of(event, type)};
}
