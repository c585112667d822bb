#include "handlers/providers/billing/billing_api.h"

#include "base/text/text.h"
#include "handlers/providers/billing/customers.h"
#include "handlers/providers/billing/errands.h"
#include "handlers/providers/billing/top_ups.h"
#include "handlers/providers/client.h"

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

void billing_run_errand(struct errand *errand)
{
    const struct client *client = errand->lane_context;
    const struct billing_api *billing = client->provider->billing;
    if (text_is(errand->kind, "lookup"))
        billing->look_up(errand);
    else if (text_is(errand->kind, "check_customer"))
        billing_check_customer(errand);
    else if (text_is(errand->kind, "find_card"))
        top_up_find_card(errand);
    else if (text_is(errand->kind, "charge_card"))
        top_up_charge_card(errand);
    else if (text_is(errand->kind, "reconcile"))
        billing_reconcile(errand);
    else
        billing->list_missed_events(errand);
}
