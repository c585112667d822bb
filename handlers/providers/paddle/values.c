#include "base/text/decimal.h"
#include "base/text/text.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/paddle/paddle.h"

#include <string.h>

int64_t paddle_minor_at(const json_t *object, const char *path)
{
    const char *text = either(json_text_at(object, path), "");
    bool is_negative = text[0] == '-';
    int64_t minor;
    if (!whole_parse(text + is_negative, strlen(text + is_negative), &minor))
        return INT64_MIN;
    return is_negative ? -minor : minor;
}

json_t *paddle_read_customer(const json_t *customer)
{
    json_t *record = must(json_object());
    fact_set_email(record, json_text_at(customer, "email"));
    json_set_text(record, "customer_of", json_id_at(customer, "custom_data.creditd_account"));
    return record;
}

void paddle_set_payer(json_t *fact, const json_t *object)
{
    if (!fact_set_account(fact, json_at(object, "custom_data"), NULL))
        return;
    fact_set_prefixed(fact, "customer", "paddle", json_id_at(object, "customer_id"));
    json_object_set_new(fact, "is_customer_by_email", json_true());
}

json_t *paddle_subscription_fact(const char *kind, const json_t *object, const char *id, int64_t at)
{
    json_t *fact = json_pack("{s:s, s:I}", "kind", kind, "changed_at", (json_int_t)at);
    fact_set_prefixed(fact, "subscription", "paddle", id);
    paddle_set_payer(fact, object);
    fact_set_target(fact, json_at(object, "custom_data"));
    return fact;
}
