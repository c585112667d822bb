#include "handlers/api/billing/cancel.h"

#include "base/runtime/log.h"
#include "handlers/providers/client.h"

#include <stdlib.h>

/* While a call runs, its context keeps the `orders` that are left, and what is put aside for the
 * route's own handler. */
static const json_t *first_order(const struct call *call)
{
    return json_array_get(json_at(call->context, "orders"), 0);
}

static bool is_resuming(const struct call *call)
{
    return json_is_true_at(first_order(call), "resumes");
}

static void ask_next(struct call *call);

static void on_noted(struct call *call, UNUSED const char *reply)
{
    json_array_remove(json_at(call->context, "orders"), 0);
    ask_next(call);
}

static void on_answer(void *context, const struct billing_answer *answer)
{
    struct call *call = context;
    if (answer->result == NULL)
        log_warn(is_resuming(call) ? "the provider did not confirm a resumption"
                                   : "the provider did not cancel a subscription",
                 "provider", json_text_at(first_order(call), "provider"), "subscription",
                 json_text_at(first_order(call), "subscription"), "error", answer->error);
    json_object_set_new(
        call->context, "answer",
        json_pack("{s:b}", "has_ended", json_is_true_at(answer->result, "has_ended")));
    if (answer->result == NULL)
        json_set_text(json_at(call->context, "answer"), "error", answer->error);
    call_sql(call, "billing_cancel_answered", on_noted);
}

static void ask_next(struct call *call)
{
    const json_t *order = first_order(call);
    if (order == NULL) {
        json_object_update(call->context, json_at(call->context, "aside"));
        call_handler(call);
        return;
    }
    struct client client = client_of(provider_find(json_text_at(order, "provider")), call->service);
    if (client.settings->api_key == NULL)
        call_refuse(call, 409, is_resuming(call) ? "resume_at_provider" : "cancel_at_provider",
                    "this daemon has no key for the provider");
    else if (is_resuming(call))
        client.provider->billing->resume(&client, order, on_answer, call);
    else
        client.provider->billing->cancel(&client, order, on_answer, call);
}

static void on_orders(struct call *call, const char *reply)
{
    json_object_update_new(call->context, json_loads(reply, 0, NULL));
    ask_next(call);
}

void cancel_start(struct call *call)
{
    /* Only the last step is the action, to be recorded and to use the key up. */
    json_object_set_new(call->context, "aside",
                        json_pack("{s:O*, s:O*}", "writes", json_at(call->context, "writes"),
                                  "idempotency_key", json_at(call->context, "idempotency_key")));
    json_object_del(call->context, "writes");
    json_object_del(call->context, "idempotency_key");
    json_object_set_new(call->context, "orders_handler",
                        json_sprintf("%s_orders", call->route->handler));
    call_sql(call, json_text_at(call->context, "orders_handler"), on_orders);
}
