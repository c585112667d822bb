#include "base/text/text.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/polar/polar.h"

json_t *polar_money_at(const json_t *object, const char *path)
{
    return fact_money(json_whole_at(object, path, INT64_MIN), json_text_at(object, "currency"));
}

int64_t polar_quantity_of(const json_t *object, int64_t fallback)
{
    return json_whole_at(object, "seats", json_whole_at(object, "units", fallback));
}

json_t *polar_read_customer(const json_t *customer)
{
    json_t *record = must(json_object());
    fact_set_email(record, json_text_at(customer, "email"));
    json_set_text(record, "customer_of", json_id_at(customer, "external_id"));
    return record;
}

void polar_set_payer(json_t *fact, const json_t *object)
{
    if (!fact_set_account(fact, json_at(object, "metadata"),
                          json_text_at(object, "customer.external_id")))
        return;
    fact_set_prefixed(fact, "customer", "polar",
                      either(json_id_at(object, "customer_id"), json_id_at(object, "customer.id")));
    json_object_update_new(fact, polar_read_customer(json_at(object, "customer")));
    json_object_set_new(fact, "is_customer_by_email", json_true());
}

json_t *polar_subscription_fact(const char *kind, const json_t *object, const char *id, int64_t at)
{
    json_t *fact = json_pack("{s:s, s:I}", "kind", kind, "changed_at", (json_int_t)at);
    fact_set_prefixed(fact, "subscription", "polar", id);
    polar_set_payer(fact, object);
    fact_set_target(fact, json_at(object, "metadata"));
    return fact;
}
