/* Which of Paddle's events matter, and what those about subscriptions and money back say. */
#include "base/text/text.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/paddle/paddle.h"

#include <stdlib.h>
#include <string.h>

/* At transaction.paid, a first payment does not name its subscription yet. */
static const char *const transaction_states[][2] = {{"transaction.completed", "paid"},
                                                    {"transaction.billed", "open"},
                                                    {"transaction.past_due", "open"},
                                                    {"transaction.canceled", "void"},
                                                    {NULL}};

void paddle_add_event_types(struct buf *out)
{
    for (size_t i = 0; transaction_states[i][0] != NULL; i++)
        buf_printf(out, "%s,", transaction_states[i][0]);
    buf_add_text(out, "adjustment.created,adjustment.updated,subscription.created,"
                      "subscription.updated,subscription.canceled");
}

json_t *paddle_read_subscription(const json_t *subscription, int64_t at)
{
    json_t *fact =
        paddle_subscription_fact("subscription", subscription, json_id_at(subscription, "id"), at);
    json_t *items = must(json_array()), *item;
    size_t i;
    json_array_foreach(json_at(subscription, "items"), i, item)
        json_array_append_new(
            items,
            json_pack("{s:o*, s:I, s:o*, s:o*}", "code",
                      fact_prefixed("paddle_price", json_id_at(item, "price.id")), "quantity",
                      (json_int_t)json_whole_at(item, "quantity", 1), "starts_at",
                      fact_time_at(subscription, "current_billing_period.starts_at"), "ends_at",
                      fact_time_at(subscription, "current_billing_period.ends_at")));
    bool will_cancel = text_is(json_text_at(subscription, "scheduled_change.action"), "cancel");
    json_object_update_new(
        fact,
        json_pack("{s:s*, s:b, s:o*, s:b, s:b, s:o, s:o*}", "status",
                  subscription_status_in(subscription), "will_cancel", will_cancel, "cancel_at",
                  will_cancel ? fact_time_at(subscription, "scheduled_change.effective_at") : NULL,
                  "is_paused", is_subscription_paused(subscription), "is_on_terms",
                  text_is(json_text_at(subscription, "collection_mode"), "manual"), "items", items,
                  "ended_at", fact_time_at(subscription, "canceled_at")));
    return fact;
}

/* The transaction's line -> the amount that goes back on it. NULL unless all of it is on lines. */
static json_t *lines_adjusted(const json_t *adjustment)
{
    json_t *lines = must(json_object()), *item;
    size_t i;
    json_array_foreach(json_at(adjustment, "items"), i, item)
        if (json_id_at(item, "item_id") != NULL)
            json_object_set_new(lines, json_id_at(item, "item_id"),
                                fact_money(paddle_minor_at(item, "totals.total"),
                                           json_text_at(adjustment, "currency_code")));
    if (i > 0 && json_object_size(lines) == i)
        return lines;
    json_decref(lines);
    return NULL;
}

/* A refund names its lines, as a credit note does, and is reported as one. A reversal does not name
 * the chargeback that it undoes, so those share an id that is made of their action,
 * and their times say which stands. */
static json_t *report_of(const json_t *adjustment, const char *action, const char *state)
{
    static const char *const kinds[][2] = {{"refund", "credit_note"},
                                           {"credit", "credit_note"},
                                           {"chargeback", "dispute"},
                                           {"chargeback_warning", "dispute"},
                                           {NULL}};
    bool is_reversal = text_ends(action, "_reverse");
    json_t *original =
        json_stringn(action, strlen(action) - (is_reversal ? strlen("_reverse") : 0));
    const char *kind = word_for(json_string_value(original), kinds);
    bool is_dispute = text_is(kind, "dispute");
    if (is_reversal)
        state = text_is(state, "taken") && is_dispute ? "returned" : "announced";
    json_t *report = json_pack(
        "{s:O, s:s, s:s, s:o, s:o*, s:i}", "id", is_dispute ? original : json_at(adjustment, "id"),
        "kind", kind, "state", state, "amount",
        fact_money(llabs(paddle_minor_at(adjustment, "totals.total")),
                   json_text_at(adjustment, "currency_code")),
        "lines", is_dispute ? NULL : lines_adjusted(adjustment), "refunded", 0);
    int64_t tax = paddle_minor_at(adjustment, "totals.tax");
    if (tax != INT64_MIN)
        json_object_set_new(report, "tax",
                            fact_money(llabs(tax), json_text_at(adjustment, "currency_code")));
    if (text_is(action, "refund"))
        json_object_set(report, "paid_out", json_at(report, "amount"));
    int64_t made_at = unix_time_at(adjustment, "created_at"),
            changed_at = unix_time_at(adjustment, "updated_at");
    if (is_dispute && made_at > 0) {
        json_object_set_new(report, is_reversal ? "reported_at" : "began_at",
                            json_integer(made_at));
        if (!is_reversal)
            json_object_set_new(report, "reported_at",
                                json_integer(changed_at > made_at ? changed_at : made_at));
    }
    json_decref(original);
    return report;
}

static json_t *read_adjustment(const json_t *adjustment)
{
    static const char *const states[][2] = {{"pending_approval", "announced"},
                                            {"approved", "taken"},
                                            {"rejected", "returned"},
                                            {"reversed", "returned"},
                                            {NULL}};
    const char *action = either(json_id_at(adjustment, "action"), ""),
               *transaction = json_id_at(adjustment, "transaction_id");
    if (text_starts(action, "credit") &&
        text_is(json_text_at(json_array_get(json_at(adjustment, "items"), 0), "type"), "proration"))
        return fact_ignore("It credits the unused time of a change, which that change's own "
                           "transaction accounts for.");
    if (transaction == NULL || paddle_minor_at(adjustment, "totals.total") == INT64_MIN)
        return fact_lacks("transaction_id or totals.total");
    json_t *report =
        report_of(adjustment, action, word_for(json_text_at(adjustment, "status"), states));
    if (report == NULL)
        return fact_hold("The adjustment has an action or a status that creditd does not know. If "
                         "its money went back, use creditd reverse. Then dismiss the event.");
    return json_pack("{s:s, s:[o], s:[o]}", "kind", "reversal", "references",
                     fact_prefixed("paddle", transaction), "reports", report);
}

static json_t *fact_of(const json_t *event, const char *type, const struct delivery *delivery)
{
    const json_t *object = json_at(event, "data");
    const char *state = word_for(type, transaction_states);
    int64_t at = unix_time_at(event, "occurred_at");
    if (type == NULL)
        return fact_lacks("event_type");
    if (state == NULL && !text_starts(type, "subscription.") && !text_starts(type, "adjustment."))
        return fact_ignore(text_starts(type, "transaction.")
                               ? "A transaction grants with transaction.completed."
                               : "Events of this type move no credits.");
    if (json_id_at(object, "id") == NULL || at <= 0)
        return fact_lacks("data.id or occurred_at");
    return state != NULL ? paddle_read_transaction(object, state, at, delivery->settings)
           : text_starts(type, "subscription.") ? paddle_read_subscription(object, at)
                                                : read_adjustment(object);
}

struct reading paddle_read(const json_t *event, const struct delivery *delivery)
{
    const char *id = json_id_at(event, "event_id"), *type = json_id_at(event, "event_type");
    return (struct reading){id != NULL ? xstrdup(id) : NULL, type, fact_of(event, type, delivery)};
}
