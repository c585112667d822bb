#include "handlers/api/billing/checkout.h"

#include "base/crypto/crypto.h"
#include "base/formats/form.h"
#include "base/runtime/log.h"
#include "base/text/text.h"
#include "handlers/providers/client.h"

#include <stdlib.h>
#include <string.h>

static void on_session(void *context, const struct answer *answer)
{
    struct call *call = context;
    const char *url = answer->kind == ANSWER_OK ? json_text_at(answer->json, "url") : NULL;
    if (!text_is_url(url)) {
        log_error("Stripe gave no session", "path", call->request->path, "error",
                  answer->error != NULL ? answer->error : "the reply has no url");
        call_refuse(call, 502, "provider_error", "the payment page could not be opened: try again");
        return;
    }
    struct buf reply = {0};
    buf_add_text(&reply, "{\"url\": ");
    json_write_quoted(&reply, url);
    buf_add_char(&reply, '}');
    call_reply(call, reply.data);
    buf_free(&reply);
}

static void add_return_url(struct buf *form, const char *name, const char *given,
                           const struct call *call, const char *query)
{
    char *fallback = xasprintf("%s/account%s", call->service->settings->public_url, query);
    form_add(form, name, given != NULL ? given : fallback);
    free(fallback);
}

static void describe_checkout(struct buf *form, const json_t *order, const struct call *call)
{
    const char *account = json_text_at(order, "account"), *pack = json_text_at(order, "pack"),
               *customer = json_text_at(order, "customer");
    form_add(form, "mode", pack != NULL ? "payment" : "subscription");
    form_add(form, "line_items[0][price]", json_text_at(order, "price"));
    form_add(form, "line_items[0][quantity]", "1");
    form_add(form, "client_reference_id", account);
    form_add(form, "metadata[creditd_account]", account);
    form_add(form, "metadata[creditd_pack]", pack);
    /* A session's metadata does not reach its invoices, and the first may come before it. */
    form_add(form, "subscription_data[metadata][creditd_account]", pack == NULL ? account : NULL);
    form_add(form, customer != NULL ? "customer" : "customer_email",
             customer != NULL ? customer : json_text_at(order, "email"));
    form_add(form, "locale", json_text_at(order, "locale"));
    add_return_url(form, "success_url", json_text_at(order, "success_url"), call, "?paid");
    add_return_url(form, "cancel_url", json_text_at(order, "cancel_url"), call, "");
}

static void describe_portal(struct buf *form, const json_t *order, const struct call *call)
{
    form_add(form, "customer", json_text_at(order, "customer"));
    add_return_url(form, "return_url", json_text_at(order, "success_url"), call, "");
}

/* So that a repeat gets the same session. Mixed with the form, one user's key is not another's. */
static void pass_idempotency_key(struct fetch_request *request, const char *key)
{
    if (key == NULL)
        return;
    char hex[SHA256_HEX_SIZE];
    struct digest digest = hmac_sha256(key, strlen(key), "", request->body, request->body_length);
    digest_hex(&digest, hex);
    fetch_add_header(request, "Idempotency-Key: %s", hex);
}

static void create_session(struct call *call, const char *reply, const char *path,
                           void (*describe)(struct buf *form, const json_t *order,
                                            const struct call *call))
{
    json_t *order = json_loads(reply, 0, NULL);
    struct client stripe = client_of(provider_find("stripe"), call->service);
    struct buf form = {0};
    if (json_text_at(order, "url") != NULL || stripe.settings->api_key == NULL) {
        call_reply(call, "{\"url\": \"/pricing\"}");
    } else {
        describe(&form, order, call);
        struct fetch_request request = {.body = form.data, .body_length = form.length};
        pass_idempotency_key(&request, json_text_at(call->context, "idempotency_key"));
        client_call(&stripe, path, &request, on_session, call);
    }
    buf_free(&form);
    json_decref(order);
}

void checkout_create(struct call *call, const char *reply)
{
    create_session(call, reply, "/v1/checkout/sessions", describe_checkout);
}

void billing_portal_create(struct call *call, const char *reply)
{
    create_session(call, reply, "/v1/billing_portal/sessions", describe_portal);
}
