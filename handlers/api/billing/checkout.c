#include "handlers/api/billing/checkout.h"

#include "base/runtime/log.h"
#include "base/text/text.h"
#include "handlers/providers/billing/customers.h"
#include "handlers/providers/client.h"
#include "handlers/providers/facts.h"

#include <stdlib.h>
#include <string.h>

static void start_again(struct call *call, UNUSED const char *reply)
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
        json_object_set(json_at(call->context, "draft"), "url", json_at(answer->result, "url"));
        call_sql(call, "billing_top_up_asked", call_reply);
    } else if (answer->result != NULL) {
        struct buf reply = {0};
        buf_add_text(&reply, "{\"url\":");
        json_write_quoted(&reply, json_text_at(answer->result, "url"));
        buf_add_text(&reply, "}");
        call_reply(call, reply.data);
        buf_free(&reply);
    } else if (answer->is_customer_gone && json_at(call->context, "customer") != NULL) {
        /* The order that is stored under the key names that customer, so a new one is made. */
        json_object_del(call->context, "idempotency_key");
        call_sql(call, "billing_customer_gone", start_again);
    } else {
        refuse(call, answer->error);
    }
}

static void on_customer_found(void *context, const struct billing_answer *answer)
{
    struct call *call = context;
    char *record = customer_record_in(answer);
    if (record == NULL) {
        refuse(call, answer->error);
        return;
    }
    json_set_text(call->context, "record", record);
    json_object_del(call->context, "idempotency_key");
    call_sql(call, "billing_customer_found", start_again);
    free(record);
}

enum page { PAGE_CHECKOUT, PAGE_PORTAL, PAGE_SAVE_CARD };

/* Takes the order. The buyer comes back to the account page, unless the order says where. */
static void create_session(struct call *call, json_t *order, enum page page)
{
    const char *public_url = call->service->settings->public_url;
    const char *query = page == PAGE_CHECKOUT ? "?paid" : "";
    const struct provider *provider = provider_find(json_text_at(order, "provider"));
    if (provider == NULL || client_of(provider, call->service).settings->api_key == NULL) {
        call_reply(call, "{\"url\": \"/pricing\"}");
    } else {
        struct client client = client_of(provider, call->service);
        billing_call_fn *const create[] = {[PAGE_CHECKOUT] = provider->billing->checkout,
                                           [PAGE_PORTAL] = provider->billing->portal,
                                           [PAGE_SAVE_CARD] = provider->billing->save_card};
        json_object_set(call->context, "provider_key", json_at(call->context, "idempotency_key"));
        json_object_update_missing_new(order, json_pack("{s:s++, s:s+, s:O*}", "success_url",
                                                        public_url, "/account", query, "cancel_url",
                                                        public_url, "/account", "idempotency_key",
                                                        json_at(call->context, "provider_key")));
        json_object_del(call->context, "customer");
        fact_set_prefixed(call->context, "customer", client.provider->name,
                          json_text_at(order, "customer"));
        json_set_text(order, "public_url", public_url);
        if (json_is_true_at(order, "is_unproven"))
            provider->billing->find_customer(&client, order, on_customer_found, call);
        else
            create[page](&client, order, on_session, call);
    }
    json_decref(order);
}

void checkout_create(struct call *call, const char *reply)
{
    create_session(call, json_loads(reply, 0, NULL), PAGE_CHECKOUT);
}

void billing_portal_create(struct call *call, const char *reply)
{
    create_session(call, json_loads(reply, 0, NULL), PAGE_PORTAL);
}

void top_up_agree(struct call *call, const char *reply)
{
    char fault[JSON_FAULT_SIZE];
    json_t *asked = json_parse(reply, strlen(reply), fault), *order = json_at(asked, "order");
    if (order == NULL) {
        call_reply(call, reply);
    } else {
        json_object_set(call->context, "draft", json_at(asked, "draft"));
        create_session(call, json_incref(order), PAGE_SAVE_CARD);
    }
    json_decref(asked);
}
