/* Polar's orders. One has a single product and quantity, which are the subscription's as it is
 * billed. Its items only say for which time each amount is. */
#include "base/text/text.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/polar/polar.h"

#include <stdlib.h>

enum { QUANTITY_MAX = 1000000, DAY_S = 86400 };

static json_t *product_of(const json_t *order)
{
    return fact_prefixed("polar_product", json_id_at(order, "product_id"));
}

static int64_t start_of(const json_t *order, const json_t *item)
{
    int64_t own = unix_time_at(item, "start_timestamp");
    if (own > 0)
        return own;
    return unix_time_at(order, json_is_true_at(item, "proration")
                                   ? "created_at"
                                   : "subscription.current_period_start");
}

static int64_t end_of(const json_t *order, const json_t *item)
{
    int64_t own = unix_time_at(item, "end_timestamp");
    return own > 0 ? own : unix_time_at(order, "subscription.current_period_end");
}

static json_t *add_line(json_t *fact, const json_t *order, const json_t *item, const char *kind)
{
    int64_t quantity =
        polar_quantity_of(order, polar_quantity_of(json_at(order, "subscription"), 1));
    json_t *line = json_pack(
        "{s:s*, s:s, s:o*, s:o*, s:o*, s:I, s:I}", "id", json_id_at(item, "id"), "kind", kind,
        "code", product_of(order), "quantity",
        quantity >= 0 && quantity <= QUANTITY_MAX ? json_integer(quantity) : NULL, "amount",
        fact_money(json_whole_at(item, "amount", 0), json_text_at(order, "currency")), "starts_at",
        (json_int_t)start_of(order, item), "ends_at", (json_int_t)end_of(order, item));
    json_array_append_new(json_at(fact, "lines"), line);
    return line;
}

/* The item for the period that the order buys, if it buys one. Usage is billed for time that is
 * over, and so is all of an ended subscription's last order. */
static const json_t *period_item(const json_t *order)
{
    int64_t created_at = unix_time_at(order, "created_at"),
            ended_at = unix_time_at(order, "subscription.ended_at");
    const json_t *item;
    size_t i;
    if (text_is(json_text_at(order, "billing_reason"), "subscription_meter_cycle") ||
        (ended_at > 0 && ended_at <= created_at))
        return NULL;
    json_array_foreach(json_at(order, "items"), i, item)
        if (!json_is_true_at(item, "proration") && json_whole_at(item, "amount", 0) >= 0 &&
            end_of(order, item) > created_at)
            return item;
    return NULL;
}

/* A change of seats has one item, for the difference. A change of product has a credit and a debit,
 * of which the debit lasts the longer if the interval changes too. */
static bool stands_for_change(const json_t *order, const json_t *item, const json_t *other)
{
    if (other == NULL || start_of(order, item) != start_of(order, other))
        return other == NULL || start_of(order, item) > start_of(order, other);
    return json_whole_at(item, "amount", 0) >= json_whole_at(other, "amount", 0);
}

static bool is_dated_change(const json_t *order, const json_t *item)
{
    return json_is_true_at(item, "proration") &&
           (unix_time_at(item, "start_timestamp") > 0 ||
            text_is(json_text_at(order, "billing_reason"), "subscription_update"));
}

/* The order's product is that of its last change. A debit for an earlier one gets a line with no
 * code, which the ledger holds for the operator. */
static void add_changes(json_t *fact, const json_t *order)
{
    const json_t *last = NULL, *item;
    bool is_new_period = false;
    size_t i;
    json_array_foreach(json_at(order, "items"), i, item)
        if (is_dated_change(order, item) && stands_for_change(order, item, last))
            last = item;
    if (last == NULL)
        return;
    json_array_foreach(json_at(order, "items"), i, item) {
        if (!is_dated_change(order, item))
            continue;
        if (start_of(order, item) == start_of(order, last))
            is_new_period |= llabs(end_of(order, item) - end_of(order, last)) > DAY_S;
        else if (json_whole_at(item, "amount", 0) > 0)
            json_object_del(add_line(fact, order, item, "proration"), "code");
    }
    json_object_set_new(add_line(fact, order, last, is_new_period ? "full" : "proration"),
                        "replaces", json_true());
    fact_credit_replaced(fact);
}

static bool is_trial(const json_t *order, const json_t *item)
{
    return json_whole_at(item, "amount", 1) == 0 &&
           (text_is(json_text_at(order, "subscription.status"), "trialing") ||
            unix_time_at(order, "subscription.trial_end") >= end_of(order, item));
}

static json_t *read_subscription_order(const json_t *order, const char *state, int64_t at)
{
    const json_t *period = period_item(order);
    json_t *fact = polar_subscription_fact(text_is(state, "paid") ? "plan_payment" : "plan_invoice",
                                           order, json_id_at(order, "subscription_id"), at);
    json_object_update_new(
        fact, json_pack("{s:s, s:[], s:b, s:o*}", "state", state, "lines", "is_switch",
                        text_is(json_text_at(order, "billing_reason"), "subscription_update"),
                        "issued_at", fact_time_at(order, "created_at")));
    if (text_is(state, "paid"))
        json_object_set_new(fact, "paid_at", json_integer(at));
    if (period != NULL)
        add_line(fact, order, period, is_trial(order, period) ? "trial" : "full");
    add_changes(fact, order);
    return fact;
}

json_t *polar_read_order(const json_t *order, const char *state, int64_t at)
{
    int64_t net = json_whole_at(order, "net_amount", INT64_MIN);
    json_t *fact;
    if (net == INT64_MIN)
        return fact_lacks("net_amount");
    if (json_id_at(order, "subscription_id") == NULL) {
        fact = fact_new("payment");
        polar_set_payer(fact, order);
        fact_add_item(fact, product_of(order), polar_quantity_of(order, 1));
    } else if (json_array_size(json_at(order, "items")) == 0 ||
               end_of(order, json_array_get(json_at(order, "items"), 0)) <= 0) {
        return fact_lacks("items or period");
    } else {
        fact = read_subscription_order(order, state, at);
    }
    if (json_id_at(order, "subscription_id") == NULL ||
        text_is(json_text_at(order, "billing_reason"), "subscription_create"))
        fact_set_offer(fact, json_at(order, "metadata"));
    json_t *amount = fact_money(net > 0 ? net : 0, json_text_at(order, "currency"));
    fact_set_prefixed(fact, "id", "polar", json_id_at(order, "id"));
    fact_set_money(fact, json_string_value(amount), json_id_at(order, "currency"));
    json_decref(amount);
    return fact;
}
