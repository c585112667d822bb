/* Paddle's transactions. Each line's money is under details.line_items, and its price's terms under
 * items. Amounts include tax, as adjustments do. */
#include "base/text/text.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/paddle/paddle.h"

#include <stdlib.h>

enum { QUANTITY_MAX = 1000000, DAY_S = 86400 };

/* One price may be on several lines, so the item in the same place is tried first. */
static const json_t *item_of(const json_t *transaction, const json_t *line, size_t place)
{
    const json_t *items = json_at(transaction, "items"), *item;
    const char *price = json_text_at(line, "price_id");
    size_t i;
    if (text_is(json_text_at(json_array_get(items, place), "price.id"), price))
        return json_array_get(items, place);
    json_array_foreach(items, i, item)
        if (text_is(json_text_at(item, "price.id"), price))
            return item;
    return NULL;
}

/* What any line has: what it buys, how many, and for how much. */
static json_t *line_new(const json_t *transaction, const json_t *line, const char *id_key)
{
    int64_t quantity = json_whole_at(line, "quantity", 1);
    return json_pack("{s:s*, s:o*, s:o*, s:o*}", id_key, json_id_at(line, "id"), "code",
                     fact_prefixed("paddle_price", json_id_at(line, "price_id")), "quantity",
                     quantity >= -QUANTITY_MAX && quantity <= QUANTITY_MAX
                         ? json_integer(llabs(quantity))
                         : NULL,
                     "amount",
                     fact_money(paddle_minor_at(line, "totals.total"),
                                json_text_at(transaction, "currency_code")));
}

static bool is_credit(const json_t *line)
{
    int64_t subtotal = paddle_minor_at(line, "totals.subtotal");
    return json_whole_at(line, "quantity", 1) < 0 || (subtotal < 0 && subtotal != INT64_MIN);
}

static bool is_switch(const json_t *transaction)
{
    return text_is(json_text_at(transaction, "origin"), "subscription_update");
}

static bool is_shorter_than_cycle(const json_t *period, const json_t *item)
{
    return unix_time_at(period, "ends_at") - unix_time_at(period, "starts_at") <
           shortest_length_s(json_text_at(item, "price.billing_cycle.interval"),
                             json_whole_at(item, "price.billing_cycle.frequency", 1));
}

/* A renewal's own lines have a proration too, at the rate 1. A change that is billed at the full
 * price has that rate or none, and still buys only the rest of the period. */
static const char *kind_of(const json_t *transaction, const json_t *line, const json_t *item,
                           const json_t *proration, const json_t *period)
{
    if (is_credit(line))
        return "credit";
    if (strtod(either(json_text_at(proration, "rate"), "1"), NULL) < 1)
        return "proration";
    if (json_at(item, "price.trial_period") != NULL &&
        paddle_minor_at(line, "totals.subtotal") == 0)
        return "trial";
    return (is_switch(transaction) || proration != NULL) && is_shorter_than_cycle(period, item)
               ? "proration"
               : "full";
}

/* Before March 2024, Paddle credited the old terms by an adjustment, and not by a line. */
static bool is_credited_apart(const json_t *transaction)
{
    const json_t *line;
    size_t i;
    json_array_foreach(json_at(transaction, "details.line_items"), i, line)
        if (is_credit(line))
            return false;
    return is_switch(transaction) && paddle_minor_at(transaction, "details.totals.credit") > 0;
}

/* A change is billed as the difference: two more seats are a line of 2, and two fewer one of -2. */
static void add_line(json_t *fact, const json_t *transaction, const json_t *line, size_t place)
{
    const json_t *item = item_of(transaction, line, place);
    const json_t *proration =
        json_at(json_at(line, "proration") != NULL ? line : item, "proration");
    const json_t *period = json_at(
        json_at(proration, "billing_period") != NULL ? proration : transaction, "billing_period");
    const char *kind = kind_of(transaction, line, item, proration, period);
    bool is_one_off = json_at(item, "price.billing_cycle") == NULL;
    json_t *added = line_new(transaction, line, "id");
    json_object_update_new(added,
                           json_pack("{s:s, s:b, s:o*, s:o*}", "kind", kind, "is_one_off",
                                     is_one_off, "starts_at", fact_time_at(period, "starts_at"),
                                     "ends_at", fact_time_at(period, "ends_at")));
    json_array_append_new(json_at(fact, "lines"), added);
    if (!is_one_off && period == NULL && text_is(kind, "proration"))
        json_set_text(added, "unplaced",
                      "It bills a change, and has no billing_period. Grant by hand what it is "
                      "owed, and dismiss the event.");
    if (!is_one_off && text_is(kind, "full") && is_credited_apart(transaction))
        fact_credit_replaced(fact, added);
}

/* NULL unless it is an invoice on terms. */
static json_t *due_at(const json_t *transaction)
{
    static const char *const days[][2] = {
        {"day", "1"}, {"week", "7"}, {"month", "31"}, {"year", "366"}, {NULL}};
    const json_t *terms = json_at(transaction, "billing_details.payment_terms");
    const char *unit = word_for(json_text_at(terms, "interval"), days);
    int64_t count = json_whole_at(terms, "frequency", 0),
            billed_at = unix_time_at(transaction, "billed_at");
    return unit != NULL && count > 0 && count < 1000 && billed_at > 0
               ? json_integer(billed_at + count * strtol(unit, NULL, 10) * DAY_S)
               : NULL;
}

static json_t *read_for_subscription(const json_t *transaction, const char *state, int64_t at)
{
    bool is_paid = text_is(state, "paid");
    json_t *fact = paddle_subscription_fact(is_paid ? "plan_payment" : "plan_invoice", transaction,
                                            json_id_at(transaction, "subscription_id"), at);
    json_object_update_new(fact, json_pack("{s:s, s:[], s:b, s:o*, s:o*, s:o*}", "state", state,
                                           "lines", "is_switch", is_switch(transaction),
                                           "issued_at", fact_time_at(transaction, "created_at"),
                                           "due_at", due_at(transaction), "paid_at",
                                           is_paid ? json_integer(at) : NULL));
    const json_t *line;
    size_t i;
    json_array_foreach(json_at(transaction, "details.line_items"), i, line)
        add_line(fact, transaction, line, i);
    return fact;
}

/* A price that creditd made up for a chosen amount is in no catalog, and names its pack itself. */
static json_t *one_off_item(const json_t *transaction, const json_t *line, size_t place)
{
    const json_t *price = json_at(item_of(transaction, line, place), "price");
    const char *currency = json_text_at(transaction, "currency_code"),
               *pack = json_id_at(price, "custom_data.creditd_pack");
    bool is_made_up = pack != NULL && text_is(json_text_at(price, "type"), "custom");
    json_t *item = line_new(transaction, line, "line");
    int64_t listed;
    if (is_made_up)
        json_object_set_new(item, "code", fact_prefixed("pack", pack));
    if (text_is(json_text_at(price, "unit_price.currency_code"), currency) &&
        !__builtin_mul_overflow(paddle_minor_at(price, "unit_price.amount"),
                                json_whole_at(line, "quantity", 1), &listed))
        fact_set_listed(item, fact_money(listed, currency), is_made_up);
    return item;
}

static json_t *read_one_off(const json_t *transaction)
{
    /* may_have_twin has the ledger look at it by itself, and keep its lines for refunds to follow.
     */
    json_t *fact = json_pack("{s:s, s:b, s:[]}", "kind", "payment", "may_have_twin", true, "items"),
           *line;
    size_t i;
    paddle_set_payer(fact, transaction);
    json_array_foreach(json_at(transaction, "details.line_items"), i, line)
        if (!is_credit(line))
            json_array_append_new(json_at(fact, "items"), one_off_item(transaction, line, i));
    return fact;
}

json_t *paddle_read_transaction(const json_t *transaction, const char *state, int64_t at,
                                const struct provider_settings *settings)
{
    const char *currency = json_id_at(transaction, "currency_code"),
               *customer = json_id_at(transaction, "customer_id");
    bool is_one_off = json_id_at(transaction, "subscription_id") == NULL;
    int64_t total = paddle_minor_at(transaction, "details.totals.total");
    if (text_is(json_text_at(transaction, "origin"), "subscription_payment_method_change"))
        return fact_ignore("It only changes the subscription's card.");
    if (is_one_off && !text_is(state, "paid"))
        return fact_ignore("The transaction is not paid yet.");
    if (total == INT64_MIN || json_array_size(json_at(transaction, "details.line_items")) == 0)
        return fact_lacks("details.totals.total or details.line_items");

    json_t *fact =
        is_one_off ? read_one_off(transaction) : read_for_subscription(transaction, state, at);
    json_t *amount = fact_money(total > 0 ? total : 0, currency);
    fact_set_prefixed(fact, "id", "paddle", json_id_at(transaction, "id"));
    fact_set_money(fact, json_string_value(amount), currency);
    json_decref(amount);
    fact_set_tax(fact, total, paddle_minor_at(transaction, "details.totals.tax"), 0);
    if (text_is(json_text_at(transaction, "origin"), "api"))
        fact_set_offer(fact, json_at(transaction, "custom_data"));
    /* A browser can change custom_data while its Checkout is open. */
    if (json_at(fact, "offer") != NULL)
        json_object_set_new(fact, "offer_may_be_copied", json_true());
    /* No event has the payer's email. */
    if (json_at(fact, "account") == NULL && json_at(fact, "customer") != NULL &&
        settings->api_key != NULL && text_is(state, "paid"))
        json_object_set_new(fact, is_one_off ? "payer_lookup" : "lookup",
                            json_pack("{s:s, s:s}", "provider", "paddle", "id", customer));
    return fact;
}
