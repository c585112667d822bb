/* A subscription's own events: its status, its prices and its period. */
#include "base/text/text.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/stripe/stripe.h"

json_t *stripe_subscription_fact(const char *kind, const struct stripe_event *e,
                                 const char *subscription, const json_t *metadata)
{
    json_t *fact = fact_new(kind);
    fact_set_prefixed(fact, "subscription", "stripe", subscription);
    stripe_set_payer(fact, e->object, metadata);
    /* Only the application's server can name an account on a subscription. */
    if (json_at(fact, "account") != NULL && json_at(fact, "proof") == NULL)
        json_set_text(fact, "proof", "subscription");
    fact_set_target(fact, metadata);
    json_object_set_new(fact, "changed_at", json_integer(e->created));
    return fact;
}

/* How often the item is billed, as in "3 month", or NULL. */
static json_t *interval_of(const json_t *item)
{
    const char *unit = json_text_at(item, "price.recurring.interval");
    int64_t count = json_whole_at(item, "price.recurring.interval_count", 1);
    return shortest_length_s(unit, count) > 0 ? json_sprintf("%d %s", (int)count, unit) : NULL;
}

static json_t *items_of(const json_t *subscription)
{
    json_t *items = must(json_array()), *item;
    size_t i;
    json_array_foreach(json_at(subscription, "items.data"), i, item) {
        const json_t *dated = json_at(item, "current_period_end") != NULL ? item : subscription;
        const char *price = either(stripe_id_at(item, "price"), stripe_id_at(item, "plan"));
        json_array_append_new(items,
                              json_pack("{s:o*, s:o*, s:o*, s:o*, s:o*}", "code",
                                        fact_prefixed("stripe_price", price), "every",
                                        interval_of(item), "quantity", stripe_quantity_of(item),
                                        "starts_at", stripe_time_at(dated, "current_period_start"),
                                        "ends_at", stripe_time_at(dated, "current_period_end")));
    }
    return items;
}

static json_t *state_of(const json_t *subscription)
{
    bool at_period_end = json_is_true_at(subscription, "cancel_at_period_end");
    bool is_paused =
        is_subscription_paused(subscription) || json_at(subscription, "pause_collection") != NULL;
    return json_pack(
        "{s:s*, s:b, s:o*, s:b, s:b, s:o}", "status", subscription_status_in(subscription),
        "will_cancel", at_period_end || json_at(subscription, "cancel_at") != NULL, "cancel_at",
        at_period_end ? NULL : stripe_time_at(subscription, "cancel_at"), "is_paused", is_paused,
        "is_on_terms", text_is(json_text_at(subscription, "collection_method"), "send_invoice"),
        "items", items_of(subscription));
}

/* The state that the event replaces. A field that was null before counts, so this parses the whole
 * body, where the event's own parse has left nulls out. */
static json_t *previous_state(const struct delivery *delivery)
{
    char fault[JSON_FAULT_SIZE];
    json_t *event = json_parse(delivery->body, delivery->length, fault), *state = NULL;
    json_t *subscription = json_at(event, "data.object");
    if (json_object_update(subscription, json_at(event, "data.previous_attributes")) == 0)
        state = state_of(subscription);
    json_decref(event);
    return state;
}

json_t *stripe_read_subscription(const struct stripe_event *e)
{
    json_t *fact =
        stripe_subscription_fact("subscription", e, e->object_id, json_at(e->object, "metadata"));
    json_object_update_new(fact, state_of(e->object));
    json_object_set_new(fact, "ended_at", stripe_time_at(e->object, "ended_at"));
    if (text_is(e->type, "customer.subscription.deleted"))
        json_set_text(fact, "status", "canceled");
    if (text_is(e->type, "customer.subscription.updated"))
        json_object_set_new(fact, "previous", previous_state(e->delivery));
    return fact;
}
