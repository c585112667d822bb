#include "handlers/api/billing/checkout.h"

#include "base/runtime/log.h"
#include "base/text/text.h"
#include "handlers/providers/client.h"

#include <stdlib.h>

static void on_session(void *context, const struct billing_answer *answer)
{
    struct call *call = context;
    if (answer->result == NULL) {
        log_error("the provider gave no session", "path", call->request->path, "error",
                  answer->error);
        call_refuse(call, 502, "provider_error", "the payment page could not be opened: try again");
        return;
    }
    char *reply = json_to_text(answer->result);
    call_reply(call, reply);
    free(reply);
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

static void create_session(struct call *call, const char *reply, bool is_checkout)
{
    const char *public_url = call->service->settings->public_url;
    json_t *order = json_loads(reply, 0, NULL);
    struct client client = client_of(provider_of(order), call->service);
    const struct billing_api *billing = client.provider->billing;
    if (json_text_at(order, "url") != NULL || client.settings->api_key == NULL) {
        call_reply(call, "{\"url\": \"/pricing\"}");
    } else {
        json_object_update_missing_new(
            order, json_pack("{s:s++, s:s+, s:O*}", "success_url", public_url, "/account",
                             is_checkout ? "?paid" : "", "cancel_url", public_url, "/account",
                             "idempotency_key", json_at(call->context, "idempotency_key")));
        (is_checkout ? billing->checkout : billing->portal)(&client, order, on_session, call);
    }
    json_decref(order);
}

void checkout_create(struct call *call, const char *reply)
{
    create_session(call, reply, true);
}

void billing_portal_create(struct call *call, const char *reply)
{
    create_session(call, reply, false);
}
