#include "handlers/providers/billing/plan_facts.h"

#include "base/text/text.h"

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

static int64_t start_of(const json_t *line)
{
    return json_whole_at(line, "starts_at", 0);
}

/* The latest line of an earlier change that is still running as this one starts, or NULL. */
static const json_t *change_before(const json_t *lines, const json_t *line)
{
    const json_t *latest = NULL, *other;
    size_t i;
    json_array_foreach(lines, i, other)
        if (json_is_true_at(other, "replaces") && start_of(other) < start_of(line) &&
            start_of(line) < json_whole_at(other, "ends_at", 0) &&
            start_of(other) > start_of(latest))
            latest = other;
    return latest;
}

void fact_credit_replaced(json_t *fact)
{
    json_t *lines = json_at(fact, "lines"), *credits = must(json_object()), *line, *credit;
    const char *id;
    size_t i;
    json_array_foreach(lines, i, line) {
        if (!json_is_true_at(line, "replaces"))
            continue;
        const json_t *before = change_before(lines, line);
        json_t *key = json_sprintf("replaced at %lld", (long long)start_of(line));
        json_object_set_new(credits, json_string_value(key),
                            json_pack("{s:O, s:s, s:O*, s:I, s:s, s:O*, s:O*}", "id", key, "kind",
                                      "credit", "code", json_at(before, "code"), "quantity",
                                      (json_int_t)json_whole_at(before, "quantity", 1), "amount",
                                      "0", "starts_at", json_at(line, "starts_at"), "ends_at",
                                      json_at(before != NULL ? before : line, "ends_at")));
        json_decref(key);
    }
    json_object_foreach(credits, id, credit)
        json_array_append(lines, credit);
    json_decref(credits);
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
