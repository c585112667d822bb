#include "handlers/api/billing/checkout.h"

#include "base/runtime/log.h"
#include "base/text/text.h"
#include "handlers/providers/client.h"
#include "handlers/providers/facts.h"

#include <stdlib.h>
#include <string.h>

static void on_customer_forgotten(struct call *call, UNUSED const char *reply)
{
    call_handler(call);
}

static void refuse(struct call *call, const char *error)
{
    log_error("the provider gave no session", "path", call->request->path, "error", error);
    /* SQL knows the user's language. The key would only bring back the order that it stored. */
    json_object_del(call->context, "idempotency_key");
    json_set_text(call->context, "error", error);
    call_sql(call, "billing_page_refused", call_reply);
}

static void on_session(void *context, const struct billing_answer *answer)
{
    struct call *call = context;
    if (answer->result != NULL && json_at(call->context, "draft") != NULL) {
        json_object_update(json_at(call->context, "draft"), (json_t *)answer->result);
        call_sql(call, "billing_top_up_asked", call_reply);
    } else if (answer->result != NULL) {
        char *reply = json_to_text(answer->result);
        call_reply(call, reply);
        free(reply);
    } else if (answer->is_customer_gone && json_at(call->context, "customer") != NULL) {
        /* The order that is stored under the key names that customer, so a new one is made. */
        json_object_del(call->context, "idempotency_key");
        call_sql(call, "billing_customer_gone", on_customer_forgotten);
    } else {
        refuse(call, answer->error);
    }
}

/* An order that an earlier release stored under an Idempotency-Key names no provider. */
static const struct provider *provider_of(const json_t *order)
{
    const struct provider *const *provider = providers;
    if (json_at(order, "provider") != NULL)
        return provider_find(json_text_at(order, "provider"));
    while ((*provider)->billing == NULL || (*provider)->billing->checkout == NULL)
        provider++;
    return *provider;
}

/* Takes the order. The buyer comes back to the account page and its query, unless the order says
 * where. */
static void create_session(struct call *call, json_t *order, billing_call_fn *create,
                           const char *query)
{
    const char *public_url = call->service->settings->public_url;
    struct client client = client_of(provider_of(order), call->service);
    if (json_text_at(order, "url") != NULL || client.settings->api_key == NULL) {
        call_reply(call, "{\"url\": \"/pricing\"}");
    } else {
        json_object_set(call->context, "provider_key", json_at(call->context, "idempotency_key"));
        json_object_update_missing_new(order, json_pack("{s:s++, s:s+, s:O*}", "success_url",
                                                        public_url, "/account", query, "cancel_url",
                                                        public_url, "/account", "idempotency_key",
                                                        json_at(call->context, "provider_key")));
        json_object_del(call->context, "customer");
        fact_set_prefixed(call->context, "customer", client.provider->name,
                          json_text_at(order, "customer"));
        create(&client, order, on_session, call);
    }
    json_decref(order);
}

void checkout_create(struct call *call, const char *reply)
{
    json_t *order = json_loads(reply, 0, NULL);
    create_session(call, order, provider_of(order)->billing->checkout, "?paid");
}

void billing_portal_create(struct call *call, const char *reply)
{
    json_t *order = json_loads(reply, 0, NULL);
    create_session(call, order, provider_of(order)->billing->portal, "");
}

void top_up_agree(struct call *call, const char *reply)
{
    char fault[JSON_FAULT_SIZE];
    json_t *asked = json_parse(reply, strlen(reply), fault), *order = json_at(asked, "order");
    if (order == NULL) {
        call_reply(call, reply);
    } else {
        json_object_set(call->context, "draft", json_at(asked, "draft"));
        create_session(call, json_incref(order), provider_of(order)->billing->save_card, "");
    }
    json_decref(asked);
}
