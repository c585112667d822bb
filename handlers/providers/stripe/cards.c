/* Charging a saved card: by one PaymentIntent, or by an invoice where Checkout would collect tax or
 * make one. Each call has a key of its own, made from the attempt's id. So a second run gets
 * Stripe's first answers again, and goes on from where that one stopped. */
#include "base/formats/form.h"
#include "base/text/text.h"
#include "handlers/providers/billing/json_calls.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/stripe/stripe.h"

#include <stdlib.h>
#include <string.h>

static json_t *read_card(const json_t *setup, UNUSED const json_t *order)
{
    return json_pack("{s:s}", "card", stripe_id_at(setup, "payment_method"));
}

void stripe_find_card(const struct client *client, const json_t *order, billing_done_fn *done,
                      void *context)
{
    billing_call_json(client,
                      (struct json_call){.path = "/v1/setup_intents/{{setup}}", .read = read_card},
                      order, done, context);
}

struct charging {
    struct client client;
    json_t *order;
    char *invoice;
    json_t *decline; /* which is passed on once the invoice is void */
    billing_done_fn *done;
    void *context;
};

/* Takes the result. */
static void finish(struct charging *c, json_t *result, const char *error)
{
    c->done(c->context, &(struct billing_answer){.result = result, .error = error});
    json_decref(result);
    json_decref(c->decline);
    json_decref(c->order);
    free(c->invoice);
    free(c);
}

/* Takes the form. With no path, the step is one on the invoice. */
static void post(struct charging *c, const char *step, const char *path, struct buf *form,
                 answer_fn *done)
{
    struct buf own_path = {0};
    if (path == NULL) {
        buf_add_text(&own_path, "/v1/invoices/");
        percent_encode(&own_path, c->invoice, strlen(c->invoice));
        buf_printf(&own_path, "/%s", step);
    }
    struct fetch_request request = {.body = buf_text(form), .body_length = form->length};
    fetch_add_header(&request, "Idempotency-Key: %s-%s", json_text_at(c->order, "attempt"), step);
    client_call(&c->client, either(path, own_path.data), &request, done, c);
    buf_free(&own_path);
    buf_free(form);
}

static int64_t agreed_amount(const json_t *order)
{
    return fact_minor_units(json_text_at(order, "amount"), json_text_at(order, "currency"));
}

static json_t *decline_new(const char *reason, const char *words, bool is_final)
{
    json_t *decline = json_pack("{s:s, s:b}", "declined", reason, "is_final", is_final);
    json_set_text(decline, "words", words);
    return decline;
}

static json_t *decline_of(const struct answer *answer)
{
    static const char *const need_holder[] = {"authentication_required",
                                              "authentication_not_handled",
                                              "invoice_payment_intent_requires_action", NULL};
    static const char *const hard[] = {"lost_card",
                                       "stolen_card",
                                       "pickup_card",
                                       "restricted_card",
                                       "invalid_account",
                                       "incorrect_number",
                                       "expired_card",
                                       "fraudulent",
                                       "highest_risk_level",
                                       "merchant_blacklist",
                                       "revocation_of_authorization",
                                       "revocation_of_all_authorizations",
                                       "stop_payment_order",
                                       "transaction_not_allowed",
                                       "do_not_try_again",
                                       NULL};
    const char *const codes[] = {json_text_at(answer->json, "error.code"),
                                 json_text_at(answer->json, "error.decline_code"),
                                 json_text_at(answer->json, "error.advice_code")};
    for (size_t i = 0; i < COUNT_OF(codes); i++) {
        if (text_among(codes[i], need_holder))
            return decline_new("authentication_required", answer->error, true);
        if (text_among(codes[i], hard))
            return decline_new("hard_decline", answer->error, true);
    }
    return decline_new(answer->status == 402 || codes[1] != NULL ? "declined" : "refused",
                       answer->error, false);
}

/* An invoice that was paid by other means meanwhile cannot be voided, and grants by its own event.
 */
static void on_voided(void *context, const struct answer *answer)
{
    struct charging *c = context;
    bool is_settled = answer->kind == ANSWER_OK || answer->kind == ANSWER_REFUSED;
    finish(c, is_settled ? json_incref(c->decline) : NULL, answer->error);
}

/* Takes the decline. An open invoice could still be paid later, beside the next attempt. */
static void give_up(struct charging *c, json_t *decline)
{
    c->decline = decline;
    if (c->invoice != NULL)
        post(c, "void", NULL, &(struct buf){0}, on_voided);
    else
        finish(c, json_incref(decline), NULL);
}

/* False if it has dealt with a call that failed. */
static bool has_worked(struct charging *c, const struct answer *answer)
{
    /* Another try may have been paid, though this one's parameters were refused. */
    bool is_refused = answer->kind == ANSWER_REFUSED &&
                      !text_is(json_text_at(answer->json, "error.type"), "idempotency_error");
    if (answer->kind == ANSWER_OK && json_id_at(answer->json, "id") != NULL)
        return true;
    if (is_refused)
        give_up(c, decline_of(answer));
    else
        finish(c, NULL, either(answer->error, "the reply has no id"));
    return false;
}

/* The reply as the event that Stripe sends for it too. Whichever comes first grants. */
static json_t *event_of(const struct charging *c, const json_t *paid)
{
    json_t *object = json_deep_copy(paid);
    json_object_set_new(object, "metadata",
                        json_pack("{s:O, s:O, s:O}", "creditd_account",
                                  json_at(c->order, "account"), "creditd_pack",
                                  json_at(c->order, "pack"), "creditd_top_up",
                                  json_at(c->order, "attempt")));
    return json_pack("{s:s+, s:s, s:I, s:{s:o}}", "id",
                     "top-up:", json_text_at(c->order, "attempt"), "type",
                     c->invoice != NULL ? "invoice.paid" : "payment_intent.succeeded", "created",
                     (json_int_t)time(NULL), "data", "object", object);
}

static void on_charged(void *context, const struct answer *answer)
{
    struct charging *c = context;
    if (!has_worked(c, answer))
        return;
    const char *status = json_text_at(answer->json, "status");
    if (text_is(status, "succeeded") || text_is(status, "paid"))
        finish(c, json_pack("{s:o}", "event", event_of(c, answer->json)), NULL);
    else if (text_is(status, "requires_action"))
        give_up(c,
                decline_new("authentication_required", "the bank wants the card's holder", true));
    else if (text_is(status, "requires_payment_method") || text_is(status, "canceled"))
        give_up(c, decline_new("declined", status, false));
    else
        finish(c, NULL, "the payment is still being processed");
}

static struct buf form_for(const json_t *order)
{
    struct buf form = {0};
    stripe_add_customer(&form, json_text_at(order, "customer"));
    form_add(&form, "currency", json_text_at(order, "currency"));
    form_add(&form, "metadata[creditd_account]", json_text_at(order, "account"));
    form_add(&form, "metadata[creditd_top_up]", json_text_at(order, "attempt"));
    return form;
}

static void charge_by_intent(struct charging *c)
{
    struct buf form = form_for(c->order);
    form_add(&form, "metadata[creditd_pack]", json_text_at(c->order, "pack"));
    form_add(&form, "payment_method", json_text_at(c->order, "card"));
    buf_printf(&form,
               "&amount=%lld&payment_method_types%%5B0%%5D=card&off_session=true&confirm=true"
               "&error_on_requires_action=true",
               (long long)agreed_amount(c->order));
    post(c, "intent", "/v1/payment_intents", &form, on_charged);
}

static void on_finalized(void *context, const struct answer *answer)
{
    struct charging *c = context;
    struct buf form = {0};
    if (!has_worked(c, answer))
        return;
    if (text_is(json_text_at(answer->json, "status"), "paid")) {
        on_charged(c, answer); /* by the customer's balance */
    } else if (json_whole_at(answer->json, "subtotal", 0) > agreed_amount(c->order)) {
        give_up(c, decline_new("price_changed", "Stripe's price is above the catalog's", true));
    } else {
        form_add(&form, "payment_method", json_text_at(c->order, "card"));
        form_add(&form, "off_session", "true");
        post(c, "pay", NULL, &form, on_charged);
    }
}

static void on_item_added(void *context, const struct answer *answer)
{
    struct buf form = {0};
    if (!has_worked(context, answer))
        return;
    form_add(&form, "auto_advance", "false");
    post(context, "finalize", NULL, &form, on_finalized);
}

static void on_invoice_made(void *context, const struct answer *answer)
{
    struct charging *c = context;
    if (!has_worked(c, answer))
        return;
    struct buf form = form_for(c->order);
    c->invoice = xstrdup(json_id_at(answer->json, "id"));
    form_add(&form, "invoice", c->invoice);
    form_add(&form, "pricing[price]", json_text_at(c->order, "price"));
    post(c, "item", "/v1/invoiceitems", &form, on_item_added);
}

static void charge_by_invoice(struct charging *c)
{
    struct buf form = form_for(c->order);
    form_add(&form, "default_payment_method", json_text_at(c->order, "card"));
    form_add(&form, "automatic_tax[enabled]",
             json_is_true_at(c->order, "automatic_tax") ? "true" : NULL);
    buf_add_text(&form, "&auto_advance=false&pending_invoice_items_behavior=exclude");
    post(c, "invoice", "/v1/invoices", &form, on_invoice_made);
}

void stripe_charge_card(const struct client *client, const json_t *order, billing_done_fn *done,
                        void *context)
{
    struct charging *c = xcalloc(1, sizeof *c);
    *c = (struct charging){
        .client = *client, .order = json_deep_copy(order), .done = done, .context = context};
    if (json_is_true_at(order, "automatic_tax") || json_is_true_at(order, "invoices"))
        charge_by_invoice(c);
    else
        charge_by_intent(c);
}
