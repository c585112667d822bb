#include "handlers/providers/billing/plan_facts.h"

#include "base/text/text.h"

enum { DAY_S = 86400, UNITS_MAX = 1000 };

void fact_set_target(json_t *fact, const json_t *metadata)
{
    json_set_text(fact, "target", json_id_at(metadata, "creditd_target"));
    json_set_text(fact, "tier", json_id_at(metadata, "creditd_tier"));
}

void fact_set_offer(json_t *fact, const json_t *metadata)
{
    json_set_text(
        fact, "offer",
        either(json_id_at(metadata, "creditd_offer"), json_id_at(metadata, "creditd_top_up")));
}

void fact_credit_replaced(json_t *fact, const json_t *line)
{
    json_array_append_new(
        json_at(fact, "lines"),
        json_pack("{s:o, s:s, s:i, s:s, s:O*, s:O*}", "id",
                  json_sprintf("replaced at %lld", (long long)json_whole_at(line, "starts_at", 0)),
                  "kind", "credit", "quantity", 1, "amount", "0", "starts_at",
                  json_at(line, "starts_at"), "ends_at", json_at(line, "ends_at")));
}

int64_t shortest_length_s(const char *unit, int64_t count)
{
    static const struct {
        const char *name;
        int64_t days;
    } units[] = {{"day", 1}, {"week", 7}, {"month", 28}, {"year", 365}};
    for (size_t i = 0; i < COUNT_OF(units); i++)
        if (text_is(units[i].name, unit) && count > 0 && count <= UNITS_MAX)
            return count * units[i].days * DAY_S;
    return 0;
}

const char *account_named_in(const json_t *metadata, const char *key)
{
    const char *account = json_id_at(metadata, "creditd_account");
    /* The seller's key may have a dot in it, so it is no path. */
    const char *other = key != NULL ? json_string_value(json_object_get(metadata, key)) : NULL;
    return account != NULL ? account : other != NULL && other[0] != '\0' ? other : NULL;
}

json_t *checkout_metadata(const json_t *order)
{
    const char *account = json_text_at(order, "account");
    bool is_gift = json_is_true_at(order, "is_gift");
    return must(json_pack("{s:s, s:s*, s:s*, s:O*}", "creditd_account", account, "creditd_checkout",
                          is_gift ? NULL : account, "creditd_gift", is_gift ? "member" : NULL,
                          "creditd_offer", json_at(order, "offer")));
}

bool is_subscription_paused(const json_t *subscription)
{
    return text_is(json_text_at(subscription, "status"), "paused");
}

const char *subscription_status_in(const json_t *subscription)
{
    static const char *const statuses[][2] = {
        {"trialing", "trialing"},
        {"active", "active"},
        {"past_due", "past_due"},
        {"unpaid", "past_due"},
        {"incomplete", "inactive"},
        {"paused", "inactive"},
        {"canceled", "canceled"},
        {"incomplete_expired", "canceled"},
        {NULL},
    };
    return word_for(json_text_at(subscription, "status"), statuses);
}

json_t *resume_result(const json_t *subscription, bool will_cancel)
{
    const char *status = subscription_status_in(subscription);
    bool has_ended = text_is(status, "canceled");
    return has_ended || (status != NULL && !will_cancel)
               ? json_pack("{s:b}", "has_ended", has_ended)
               : NULL;
}

json_t *listing_result(const json_t *items, subscription_reader *read, const json_t *order,
                       json_t *after)
{
    json_t *subscriptions = must(json_array()), *subscription;
    size_t i;
    json_array_foreach(items, i, subscription) {
        if (json_id_at(subscription, "id") == NULL)
            continue;
        json_t *listed = read(subscription, json_text_at(order, "metadata_key"));
        json_object_set(listed, "age_s", json_at(order, "age_s"));
        json_array_append_new(subscriptions, listed);
    }
    json_t *next = after != NULL ? json_deep_copy(order) : NULL;
    json_object_set_new(next, "after", after);
    return json_pack("{s:o, s:o*}", "subscriptions", subscriptions, "next", next);
}
