/* Polar's orders. One has a single product and quantity, which are the subscription's as it is
 * billed. Its items only say for which time each amount is. */
#include "base/text/text.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/polar/polar.h"

enum {
    QUANTITY_MAX = 1000000,
    ORDER_DELAY_S_MAX = 600, /* from a change until Polar's worker has made its order */
};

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

static bool is_switch(const json_t *order)
{
    return text_is(json_text_at(order, "billing_reason"), "subscription_update");
}

/* Only a change's own order dates an item that has no times. */
static bool is_dated(const json_t *order, const json_t *item)
{
    return unix_time_at(item, "start_timestamp") > 0 || is_switch(order);
}

/* A change of seats has one item, for the difference. A change of product has a debit for the new
 * one and a credit for the old, and lacks either if that product is free. */
static const json_t *last_change(const json_t *order)
{
    const json_t *last = NULL, *item;
    size_t i;
    json_array_foreach(json_at(order, "items"), i, item) {
        if (!json_is_true_at(item, "proration") || !is_dated(order, item))
            continue;
        if (last == NULL || start_of(order, item) > start_of(order, last) ||
            (start_of(order, item) == start_of(order, last) &&
             json_whole_at(item, "amount", 0) >= json_whole_at(last, "amount", 0)))
            last = item;
    }
    return last;
}

/* Polar marks the period that a change of interval or a reset begins as a proration too. The
 * subscription's period then starts with the item. In an order that is listed after that period
 * has moved on, the item's length tells. */
static bool begins_period(const json_t *order, const json_t *item)
{
    int64_t start = start_of(order, item), end = end_of(order, item);
    if (!is_switch(order) || json_whole_at(item, "amount", 0) < 0)
        return false;
    if (end == unix_time_at(order, "subscription.current_period_end"))
        return start - unix_time_at(order, "subscription.current_period_start") <=
               (unix_time_at(item, "start_timestamp") > 0 ? 0 : ORDER_DELAY_S_MAX);
    const json_t *terms =
        json_at(order, json_at(order, "product") != NULL ? "product" : "subscription");
    return end - start >=
           shortest_length_s(either(json_text_at(terms, "recurring_interval"), "month"),
                             json_whole_at(terms, "recurring_interval_count", 1));
}

/* A change that waited for a renewal may have given it another product than its debits are for. */
static bool is_for_own_product(const json_t *order, const json_t *change)
{
    const char *price = json_text_at(change, "product_price_id");
    const json_t *item;
    size_t i;
    json_array_foreach(json_at(order, "items"), i, item)
        if (!json_is_true_at(item, "proration") &&
            text_is(either(json_text_at(item, "product_price_id"), price), price))
            return true;
    return price == NULL || period_item(order) == NULL || json_whole_at(change, "amount", 0) <= 0;
}

/* The order's product and quantity are all that its last change left. It does not say what an
 * earlier one bought. */
static void add_changes(json_t *fact, const json_t *order)
{
    const json_t *last = last_change(order), *item;
    bool is_placed = last != NULL && is_for_own_product(order, last);
    size_t i;
    if (is_placed)
        fact_credit_replaced(
            fact, add_line(fact, order, last, begins_period(order, last) ? "full" : "proration"));
    json_array_foreach(json_at(order, "items"), i, item) {
        if (!json_is_true_at(item, "proration") || json_whole_at(item, "amount", 0) <= 0 ||
            (is_placed && is_dated(order, item) && start_of(order, item) == start_of(order, last)))
            continue;
        json_t *line = add_line(fact, order, item, "proration");
        json_object_del(line, "code");
        json_set_text(line, "unplaced",
                      is_dated(order, item)
                          ? "It bills an earlier change, and Polar does not say to which product. "
                            "Grant by hand what it is owed, and dismiss the event."
                          : "It bills a change, and does not say from when. Give the endpoint at "
                            "Polar the newest API version. Grant by hand what the line is owed, "
                            "and dismiss the event.");
    }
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
    json_object_update_new(fact, json_pack("{s:s, s:[], s:b, s:o*}", "state", state, "lines",
                                           "is_switch", is_switch(order), "issued_at",
                                           fact_time_at(order, "created_at")));
    if (text_is(state, "paid"))
        json_object_set_new(fact, "paid_at", json_integer(at));
    if (period != NULL)
        add_line(fact, order, period, is_trial(order, period) ? "trial" : "full");
    add_changes(fact, order);
    return fact;
}

/* Polar refunds a part of the net amount and rounds the tax on it, so the credits go by the net. */
static void set_money(json_t *fact, const json_t *order, int64_t net)
{
    int64_t tax = json_whole_at(order, "tax_amount", 0), total;
    if (tax < 0 || __builtin_add_overflow(net, tax, &total))
        total = net;
    json_t *amount = fact_money(total, json_text_at(order, "currency"));
    fact_set_money(fact, json_string_value(amount), json_id_at(order, "currency"));
    json_decref(amount);
    fact_set_tax(fact, total, total - net, 0);
    json_object_set(fact, "billed", json_at(fact, "net"));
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
        fact_set_listed(json_array_get(json_at(fact, "items"), 0),
                        fact_money(json_whole_at(order, "subtotal_amount", INT64_MIN),
                                   json_text_at(order, "currency")),
                        text_is(json_text_at(order, "product_price.amount_type"), "custom"));
    } else if (json_array_size(json_at(order, "items")) == 0 ||
               end_of(order, json_array_get(json_at(order, "items"), 0)) <= 0) {
        return fact_lacks("items or period");
    } else {
        fact = read_subscription_order(order, state, at);
    }
    if (json_id_at(order, "subscription_id") == NULL ||
        text_is(json_text_at(order, "billing_reason"), "subscription_create"))
        fact_set_offer(fact, json_at(order, "metadata"));
    fact_set_prefixed(fact, "id", "polar", json_id_at(order, "id"));
    set_money(fact, order, net > 0 ? net : 0);
    return fact;
}
