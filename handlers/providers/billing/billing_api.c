#include "handlers/providers/billing/billing_api.h"

#include "base/formats/json.h"

static json_t *describe_keys(const struct catalog_key *key)
{
    json_t *keys = must(json_array());
    for (; key->name != NULL; key++)
        json_array_append_new(keys,
                              json_pack("{s:s, s:s, s:s*, s:b, s:b, s:s*, s:s*}", "section",
                                        key->section, "name", key->name, "code", key->code,
                                        "is_list", key->is_list, "folds_case", key->folds_case,
                                        "wrong_start", key->wrong_start, "mend", key->mend));
    return keys;
}

void billing_api_describe(const struct billing_api *billing, bool may_charge_cards,
                          json_t *description)
{
    json_t *fields = must(json_array());
    for (size_t i = 0; billing->account_fields != NULL && billing->account_fields[i] != NULL; i++)
        json_array_append_new(fields, json_string(billing->account_fields[i]));
    json_object_update_new(description,
                           json_pack("{s:s, s:o, s:o, s:s*, s:b, s:b, s:b, s:b}", "title",
                                     billing->title, "catalog_keys",
                                     describe_keys(billing->catalog_keys), "account_fields", fields,
                                     "checkout_code", billing->checkout_code, "has_portal",
                                     billing->portal != NULL, "cancels", billing->cancel != NULL,
                                     "backfills", billing->list_missed_events != NULL, "reconciles",
                                     billing->list_subscriptions != NULL));
    json_object_set_new(description, "sets_trials", json_boolean(billing->sets_trials));
    json_object_set_new(description, "makes_up_prices", json_boolean(billing->makes_up_prices));
    json_object_set_new(description, "bills_overage", json_boolean(billing->bill_overage != NULL));
    json_object_set_new(description, "offers_managed_payments",
                        json_boolean(billing->offers_managed_payments));
    json_object_set_new(description, "charges_cards",
                        json_boolean(may_charge_cards && billing->charge_card != NULL));
    const struct shop *shop = billing->shop;
    if (shop != NULL)
        json_object_set_new(description, "shop",
                            json_pack("{s:s, s:s, s:s, s:s}", "url_key", shop->url_key, "pack_code",
                                      shop->pack_code, "pack_url", shop->pack_url, "plan_code",
                                      shop->plan_code));
}
