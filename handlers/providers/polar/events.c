/* Which of Polar's events matter, and what those about subscriptions and money back say. */
#include "base/text/text.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/polar/polar.h"

#include <string.h>

json_t *polar_read_subscription(const json_t *subscription, int64_t at)
{
    json_t *fact =
        polar_subscription_fact("subscription", subscription, json_id_at(subscription, "id"), at);
    json_t *item = json_pack("{s:o*, s:I, s:o*, s:o*}", "code",
                             fact_prefixed("polar_product", json_id_at(subscription, "product_id")),
                             "quantity", (json_int_t)polar_quantity_of(subscription, 1),
                             "starts_at", fact_time_at(subscription, "current_period_start"),
                             "ends_at", fact_time_at(subscription, "current_period_end"));
    json_object_update_new(fact, json_pack("{s:s*, s:b, s:b, s:b, s:[o], s:o*}", "status",
                                           subscription_status_in(subscription), "will_cancel",
                                           json_is_true_at(subscription, "cancel_at_period_end"),
                                           "is_paused", is_subscription_paused(subscription),
                                           "is_on_terms", false, "items", item, "ended_at",
                                           fact_time_at(subscription, "ended_at")));
    return fact;
}

/* Takes the id, the amount and the tax, which comes on top as it does on an order's net_amount. */
static json_t *reversal_fact(const char *order, json_t *id, const char *kind, const char *state,
                             json_t *amount, json_t *tax, int64_t began_at, int64_t at)
{
    if (order == NULL || amount == NULL || json_string_value(amount)[0] == '-') {
        json_decref(id);
        json_decref(amount);
        json_decref(tax);
        return fact_lacks("amount or order_id");
    }
    return json_pack("{s:s, s:[o], s:[{s:o, s:s, s:s, s:o, s:o*, s:I, s:I}]}", "kind", "reversal",
                     "references", fact_prefixed("polar", order), "reports", "id", id, "kind", kind,
                     "state", state, "amount", amount, "tax", tax, "began_at", (json_int_t)began_at,
                     "reported_at", (json_int_t)at);
}

/* A refund, or a dispute. */
static json_t *read_money_back(const json_t *object, const char *kind, int64_t at)
{
    static const char *const states[][2] = {{"pending", "taken"},
                                            {"succeeded", "taken"},
                                            {"failed", "returned"},
                                            {"canceled", "returned"},
                                            {"needs_response", "taken"},
                                            {"under_review", "taken"},
                                            {"lost", "taken"},
                                            {"won", "returned"},
                                            {"early_warning", "announced"},
                                            {"prevented", "returned"}, /* a refund reports that */
                                            {NULL}};
    const char *state = word_for(json_text_at(object, "status"), states);
    if (state == NULL)
        return fact_hold("The %s has a status that creditd does not know. If its money went back, "
                         "use creditd reverse. Then dismiss the event.",
                         kind);
    return reversal_fact(json_id_at(object, "order_id"), json_incref(json_at(object, "id")), kind,
                         state, polar_money_at(object, "amount"),
                         polar_money_at(object, "tax_amount"), unix_time_at(object, "created_at"),
                         at);
}

static json_t *read_order_refunded(const json_t *order, int64_t at)
{
    json_t *id = json_sprintf("total:%lld:%lld",
                              (long long)json_whole_at(order, "refunded_amount", 0), (long long)at);
    return reversal_fact(json_id_at(order, "id"), id, "refunded_total", "taken",
                         polar_money_at(order, "refunded_amount"),
                         polar_money_at(order, "refunded_tax_amount"), at, at);
}

static json_t *read_unpaid_order(const json_t *order, int64_t at)
{
    static const char *const states[][2] = {{"pending", "open"}, {"void", "void"}, {NULL}};
    const char *state = word_for(json_text_at(order, "status"), states);
    return state != NULL && json_id_at(order, "subscription_id") != NULL
               ? polar_read_order(order, state, at)
               : fact_ignore(
                     "An order grants with order.paid, and is refunded with its own events.");
}

static json_t *fact_of(const json_t *event, const char *type)
{
    const json_t *object = json_at(event, "data");
    int64_t at = unix_time_at(event, "timestamp");
    if (type == NULL)
        return fact_hold("The event has no type. At Polar, set the endpoint's format to Raw; then "
                         "run creditd backfill, and dismiss this one.");
    if (!text_starts(type, "order.") && !text_starts(type, "subscription.") &&
        !text_starts(type, "refund.") &&
        !text_among(type, (const char *[]){POLAR_DISPUTE_TYPE, "customer.deleted", NULL}))
        return fact_ignore("Events of this type move no credits.");
    if (json_id_at(object, "id") == NULL || at <= 0)
        return fact_lacks("data.id or timestamp");

    if (text_is(type, "order.paid"))
        return polar_read_order(object, "paid", at);
    if (text_is(type, "order.refunded"))
        return read_order_refunded(object, at);
    if (text_starts(type, "order."))
        return read_unpaid_order(object, at);
    if (text_starts(type, "subscription."))
        return polar_read_subscription(object, at);
    if (text_is(type, "customer.deleted"))
        return json_pack("{s:s, s:o}", "kind", "customer_gone", "customer",
                         fact_prefixed("polar", json_id_at(object, "id")));
    return read_money_back(object, text_starts(type, "refund.") ? "refund" : "dispute", at);
}

/* A delivery's id is only in its header. What was listed is told apart by its state. */
struct reading polar_read(const json_t *event, const struct delivery *delivery)
{
    const char *type = json_id_at(event, "type"), *id = delivery_header(delivery, "webhook-id"),
               *object = json_id_at(event, "data.id"), *status = json_id_at(event, "data.status");
    struct reading reading = {.type = type, .fact = fact_of(event, type)};
    if (text_is_id(id, JSON_ID_BYTES_MAX) && text_is_clean(id, strlen(id)))
        reading.id = xstrdup(id);
    else if (type != NULL && object != NULL && status != NULL)
        reading.id = xasprintf("%s:%s:%s", type, object, status);
    return reading;
}
