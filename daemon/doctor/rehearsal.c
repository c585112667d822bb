#include "daemon/doctor/provider_check.h"

#include "base/text/text.h"
#include "ledger/catalog/values.h"

#include <stdlib.h>
#include <string.h>

#define REHEARSAL_ACCOUNT "creditd-rehearsal"

static void on_answer(void *context, const struct billing_answer *answer)
{
    struct said *said = context;
    *said = answer->result != NULL
                ? (struct said){.kind = ANSWER_OK, .json = json_deep_copy(answer->result)}
                : (struct said){.kind = ANSWER_REFUSED, .error = xstrdup(answer->error)};
}

static struct said ask(const struct provider_check *check, billing_call_fn *call,
                       const json_t *order)
{
    struct said said;
    call(&check->client, order, on_answer, &said);
    return said;
}

static void expire(const struct provider_check *check, const json_t *session, const char *what)
{
    billing_call_fn *call = check->client.provider->billing->expire_checkout;
    if (call == NULL) {
        found(check->findings, FOUND_OK, "A Checkout for %s opens. It will expire by itself", what);
        return;
    }
    struct said said = ask(check, call, session);
    if (said.kind == ANSWER_OK)
        found(check->findings, FOUND_OK, "A Checkout for %s opens, and has been expired", what);
    else
        found(check->findings, FOUND_WARNING, "A Checkout for %s opens, but was not expired: %s",
              what, said.error);
    said_free(&said);
}

/* Takes the order, and adds what every Checkout has. */
static void open_checkout(const struct provider_check *check, billing_call_fn *call, json_t *order,
                          const json_t *common, const char *what)
{
    json_object_update_missing(order, (json_t *)common);
    struct said said = ask(check, call, order);
    if (said.kind == ANSWER_OK) {
        expire(check, said.json, what);
    } else {
        found(check->findings, FOUND_FAULT, "A Checkout for %s does not open: %s", what,
              said.error);
        mend_by(check->findings, "Buyers would get the same answer. Mend what it names, at the "
                                 "provider or in the catalog");
    }
    said_free(&said);
    json_decref(order);
}

/* Two seats, as one is sent as no seats at all. */
static void rehearse_sale(const struct provider_check *check, const char *code,
                          const json_t *bought, const json_t *common)
{
    const json_t *item = check_item(check, bought);
    const char *plan = json_text_at(bought, "plans"), *pack = json_text_at(bought, "packs"),
               *price = strchr(code, ':') + 1;
    json_t *order = json_pack("{s:s*, s:s*, s:s, s:i}", "plan", plan, "pack", pack, "price", price,
                              "quantity", json_is_true_at(item, "per_seat") ? 2 : 1);
    void *currency = json_object_iter(json_at(item, "per_amount"));
    if (currency != NULL) {
        json_object_update_new(order, json_pack("{s:s, s:s, s:s}", "name", pack, "currency",
                                                json_object_iter_key(currency), "amount",
                                                either(json_text_at(item, "min_amount"), "1")));
        if (text_starts(code, "pack:"))
            json_object_del(order, "price");
    }
    json_int_t trial_days = (json_int_t)value_number(json_at(item, "trial_days"));
    if (trial_days > 0)
        json_object_set_new(order, "trial_days", json_integer(trial_days));
    char *what =
        xasprintf("the %s %s at %s", plan != NULL ? "plan" : "pack", either(plan, pack), price);
    open_checkout(check, check->client.provider->billing->checkout, order, common, what);
    free(what);
}

void rehearse(const struct provider_check *check, const struct service_settings *settings)
{
    const struct provider *provider = check->client.provider;
    const char *url = settings->public_url, *code;
    const json_t *bought;
    if (provider->billing == NULL || provider->billing->checkout == NULL || check->catalog == NULL)
        return;
    if (provider->is_live(check->client.settings)) {
        found(check->findings, FOUND_FAULT, "Nothing is rehearsed, as the API key is a live one");
        mend_by(check->findings,
                "Run --rehearse with the keys and the ids of its test mode or sandbox");
        return;
    }
    json_t *common = json_pack("{s:s, s:s, s:s+, s:s+}", "account", REHEARSAL_ACCOUNT, "public_url",
                               url, "success_url", url, "/account", "cancel_url", url, "/account");
    json_object_update(common, json_at(check->catalog, "checkout"));
    json_object_foreach(check->products, code, bought) {
        bool needs_no_id = provider->billing->makes_up_prices &&
                           json_at(check_item(check, bought), "per_amount") != NULL;
        if (needs_no_id ? text_starts(code, "pack:") : check_sells(check, code))
            rehearse_sale(check, code, bought, common);
    }
    if (provider->billing->save_card != NULL)
        open_checkout(check, provider->billing->save_card,
                      json_pack("{s:s, s:s, s:b}", "agreement", REHEARSAL_ACCOUNT, "terms",
                                "This is a rehearsal.", "managed_payments", false),
                      common, "saving a card");
    json_decref(common);
}
