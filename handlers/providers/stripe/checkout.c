/* The two pages of Stripe's that a buyer is sent to: Checkout, and the billing portal. */
#include "base/crypto/crypto.h"
#include "base/formats/form.h"
#include "base/text/text.h"
#include "handlers/providers/client.h"
#include "handlers/providers/stripe/stripe.h"

#include <stdlib.h>
#include <string.h>

struct session_call {
    billing_done_fn *done;
    void *context;
};

static void on_session(void *context, const struct answer *answer)
{
    struct session_call *call = context;
    const char *url = answer->kind == ANSWER_OK ? json_text_at(answer->json, "url") : NULL;
    json_t *result = text_is_url(url) ? json_pack("{s:s}", "url", url) : NULL;
    call->done(call->context,
               &(struct billing_answer){.result = result,
                                        .error = answer->error != NULL ? answer->error
                                                                       : "the reply has no url"});
    json_decref(result);
    free(call);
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

/* Takes the form. */
static void create_session(const struct client *client, const char *path, struct buf *form,
                           const json_t *order, struct session_call waiting)
{
    struct session_call *call = xcalloc(1, sizeof *call);
    struct fetch_request request = {.body = form->data, .body_length = form->length};
    *call = waiting;
    pass_idempotency_key(&request, json_text_at(order, "idempotency_key"));
    client_call(client, path, &request, on_session, call);
    buf_free(form);
}

void stripe_checkout(const struct client *client, const json_t *order, billing_done_fn *done,
                     void *context)
{
    const char *account = json_text_at(order, "account"), *pack = json_text_at(order, "pack"),
               *customer = json_text_at(order, "customer");
    struct buf form = {0};
    form_add(&form, "mode", pack != NULL ? "payment" : "subscription");
    form_add(&form, "line_items[0][price]", json_text_at(order, "price"));
    form_add(&form, "line_items[0][quantity]", "1");
    form_add(&form, "client_reference_id", account);
    form_add(&form, "metadata[creditd_account]", account);
    form_add(&form, "metadata[creditd_pack]", pack);
    /* A session's metadata does not reach its invoices, and the first may come before it. */
    form_add(&form, "subscription_data[metadata][creditd_account]", pack == NULL ? account : NULL);
    form_add(&form, customer != NULL ? "customer" : "customer_email",
             customer != NULL ? customer : json_text_at(order, "email"));
    form_add(&form, "locale", json_text_at(order, "locale"));
    form_add(&form, "success_url", json_text_at(order, "success_url"));
    form_add(&form, "cancel_url", json_text_at(order, "cancel_url"));
    create_session(client, "/v1/checkout/sessions", &form, order,
                   (struct session_call){done, context});
}

void stripe_portal(const struct client *client, const json_t *order, billing_done_fn *done,
                   void *context)
{
    struct buf form = {0};
    form_add(&form, "customer", json_text_at(order, "customer"));
    form_add(&form, "return_url", json_text_at(order, "success_url"));
    create_session(client, "/v1/billing_portal/sessions", &form, order,
                   (struct session_call){done, context});
}
