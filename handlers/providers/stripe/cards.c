/* Charging a saved card: by one PaymentIntent, or by an invoice where Checkout would collect tax or
 * make one. An order is for one `step`, so that consent is checked before each. Each has a key of
 * its own, made from the attempt's id. So a second run gets Stripe's first answers again, and goes
 * on from where that one stopped. */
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
    json_t *order;   /* with the `invoice`, once there is one, and whether it `is_open` */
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
    free(c);
}

static bool is_invoiced(const json_t *order)
{
    return json_is_true_at(order, "automatic_tax") || json_is_true_at(order, "invoices");
}

static void go_on_to(struct charging *c, const char *step)
{
    finish(c,
           json_pack("{s:{s:s, s:O*, s:O*}}", "next", "step", step, "invoice",
                     json_at(c->order, "invoice"), "is_open", json_at(c->order, "is_open")),
           NULL);
}

/* Takes the form. With no path, the step is one on the invoice. */
static void post(struct charging *c, const char *step, const char *path, struct buf *form,
                 answer_fn *done)
{
    struct buf own_path = {0};
    if (path == NULL) {
        const char *invoice = json_text_at(c->order, "invoice");
        buf_add_text(&own_path, "/v1/invoices/");
        percent_encode(&own_path, invoice);
        buf_printf(&own_path, "/%s", step);
    }
    /* Sent once, so that a refusal is about the only try. */
    struct fetch_request request = {
        .body = buf_text(form), .body_length = form->length, .is_sent_once = true};
    /* Voiding twice does no harm, and under a key it would fail again as it failed at first. */
    if (!text_is(step, "void"))
        fetch_add_header(&request, "Idempotency-Key: %s-%s", json_text_at(c->order, "attempt"),
                         step);
    client_call(&c->client, either(path, own_path.data), &request, done, c);
    buf_free(&own_path);
    buf_free(form);
}

static json_t *decline_new(const char *reason, const char *words, bool is_final)
{
    json_t *decline = json_pack("{s:s, s:b}", "declined", reason, "is_final", is_final);
    json_set_text(decline, "words", words);
    return decline;
}

/* reason stands unless the error says more. */
static json_t *decline_of(const json_t *error, const char *reason, const char *words)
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
    const char *const codes[] = {json_text_at(error, "code"), json_text_at(error, "decline_code"),
                                 json_text_at(error, "advice_code")};
    for (size_t i = 0; i < COUNT_OF(codes); i++) {
        if (text_among(codes[i], need_holder))
            return decline_new("authentication_required", words, true);
        if (text_among(codes[i], hard))
            return decline_new("hard_decline", words, true);
    }
    return decline_new(codes[1] != NULL ? "declined" : reason, words, false);
}

static json_t *withdrawal(void)
{
    return decline_new("withdrawn", "it was no longer wanted", false);
}

/* An invoice that cannot be voided may have been paid meanwhile, which the next look-up shows. */
static void on_voided(void *context, const struct answer *answer)
{
    struct charging *c = context;
    finish(c, answer->kind == ANSWER_OK ? json_incref(c->decline) : NULL, answer->error);
}

/* Takes the decline. An open invoice could still be paid later, and a draft cannot. */
static void give_up(struct charging *c, json_t *decline)
{
    c->decline = decline;
    if (json_is_true_at(c->order, "is_open"))
        post(c, "void", NULL, &(struct buf){0}, on_voided);
    else
        finish(c, json_incref(decline), NULL);
}

/* False if it has dealt with a call that failed. */
static bool has_worked(struct charging *c, const struct answer *answer)
{
    const json_t *error = json_at(answer->json, "error");
    if (answer->kind == ANSWER_OK && json_id_at(answer->json, "id") != NULL)
        return true;
    /* Another try may have been paid, though this one's parameters were refused. */
    if (answer->kind == ANSWER_OK || answer->kind == ANSWER_UNKNOWN ||
        text_is(json_text_at(error, "type"), "idempotency_error"))
        finish(c, NULL, either(answer->error, "the reply has no id"));
    else if (answer->kind == ANSWER_REFUSED)
        give_up(c,
                decline_of(error, answer->status == 402 ? "declined" : "refused", answer->error));
    else
        finish(c, json_pack("{s:b}", "is_not_taken", true), answer->error);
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
                     is_invoiced(c->order) ? "invoice.paid" : "payment_intent.succeeded", "created",
                     (json_int_t)time(NULL), "data", "object", object);
}

/* False if the PaymentIntent or the invoice has come to no end yet. */
static bool conclude(struct charging *c, const json_t *payment)
{
    const char *status = json_text_at(payment, "status");
    const json_t *error = json_at(payment, "last_payment_error");
    if (text_is(status, "succeeded") || text_is(status, "paid"))
        finish(c, json_pack("{s:o}", "event", event_of(c, payment)), NULL);
    else if (text_is(status, "requires_action"))
        give_up(c,
                decline_new("authentication_required", "the bank wants the card's holder", true));
    else if (text_is(status, "requires_payment_method") || text_is(status, "canceled"))
        give_up(c, decline_of(error, "declined", either(json_text_at(error, "message"), status)));
    else if (text_is(status, "void"))
        finish(c, decline_new("declined", "its invoice is void", false), NULL);
    else
        return false;
    return true;
}

static void on_charged(void *context, const struct answer *answer)
{
    if (has_worked(context, answer) && !conclude(context, answer->json))
        finish(context, NULL, "the payment is still being processed");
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
               (long long)order_minor_units(c->order));
    post(c, "intent", "/v1/payment_intents", &form, on_charged);
}

static void pay_invoice(struct charging *c)
{
    struct buf form = {0};
    form_add(&form, "payment_method", json_text_at(c->order, "card"));
    form_add(&form, "off_session", "true");
    post(c, "pay", NULL, &form, on_charged);
}

/* The customer's balance may have paid it. */
static void on_finalized(void *context, const struct answer *answer)
{
    struct charging *c = context;
    if (!has_worked(c, answer) || conclude(c, answer->json))
        return;
    json_object_set_new(c->order, "is_open", json_true());
    if (json_whole_at(answer->json, "subtotal", 0) > order_minor_units(c->order))
        give_up(c, decline_new("price_changed", "Stripe's price is above the catalog's", true));
    else
        go_on_to(c, "pay");
}

static void finalize_invoice(struct charging *c)
{
    struct buf form = {0};
    form_add(&form, "auto_advance", "false");
    post(c, "finalize", NULL, &form, on_finalized);
}

static void on_item_added(void *context, const struct answer *answer)
{
    if (has_worked(context, answer))
        go_on_to(context, "finalize");
}

static void add_item(struct charging *c)
{
    struct buf form = form_for(c->order);
    form_add(&form, "invoice", json_text_at(c->order, "invoice"));
    form_add(&form, "pricing[price]", json_text_at(c->order, "price"));
    post(c, "item", "/v1/invoiceitems", &form, on_item_added);
}

static void on_invoice_made(void *context, const struct answer *answer)
{
    struct charging *c = context;
    if (!has_worked(c, answer))
        return;
    json_set_text(c->order, "invoice", json_id_at(answer->json, "id"));
    go_on_to(c, "item");
}

static void make_invoice(struct charging *c)
{
    struct buf form = form_for(c->order);
    form_add(&form, "default_payment_method", json_text_at(c->order, "card"));
    form_add(&form, "automatic_tax[enabled]",
             json_is_true_at(c->order, "automatic_tax") ? "true" : NULL);
    buf_add_text(&form, "&auto_advance=false&pending_invoice_items_behavior=exclude");
    post(c, "invoice", "/v1/invoices", &form, on_invoice_made);
}

static const json_t *payment_of_attempt(const json_t *page, const json_t *order)
{
    const json_t *payment;
    size_t i;
    json_array_foreach(json_at(page, "data"), i, payment)
        if (text_is(json_text_at(payment, "metadata.creditd_top_up"),
                    json_text_at(order, "attempt")))
            return payment;
    return NULL;
}

static void on_looked_up(void *context, const struct answer *raw)
{
    struct charging *c = context;
    struct answer answer = stripe_as_list(raw);
    const json_t *payment = payment_of_attempt(answer.json, c->order);
    if (conclude(c, payment))
        return;
    if (text_is(json_text_at(payment, "status"), "open")) {
        json_set_text(c->order, "invoice", json_id_at(payment, "id"));
        json_object_set_new(c->order, "is_open", json_boolean(json_id_at(payment, "id") != NULL));
    }
    if (json_is_true_at(c->order, "may_pay"))
        go_on_to(c, "first");
    else if (answer.kind != ANSWER_OK)
        finish(c, NULL, answer.error);
    else if (is_invoiced(c->order))
        give_up(c, withdrawal());
    else
        finish(c, json_pack("{s:b}", "is_absent", payment == NULL),
               "Stripe shows no payment so far");
}

/* Among the customer's newest. A list has all that Stripe has done, where a search may lag. */
static void look_up(struct charging *c)
{
    struct buf path = {0};
    buf_printf(&path, "/v1/%s?limit=25", is_invoiced(c->order) ? "invoices" : "payment_intents");
    stripe_add_customer(&path, json_text_at(c->order, "customer"));
    client_call(&c->client, path.data, NULL, on_looked_up, c);
    buf_free(&path);
}

void stripe_charge_card(const struct client *client, const json_t *order, billing_done_fn *done,
                        void *context)
{
    const char *step = json_text_at(order, "step");
    struct charging *c = xcalloc(1, sizeof *c);
    *c = (struct charging){
        .client = *client, .order = json_deep_copy(order), .done = done, .context = context};
    if (!json_is_true_at(order, "may_pay") ||
        (step == NULL && json_is_true_at(order, "is_in_doubt")))
        look_up(c);
    else if (text_is(step, "item"))
        add_item(c);
    else if (text_is(step, "finalize"))
        finalize_invoice(c);
    else if (text_is(step, "pay"))
        pay_invoice(c);
    else
        (is_invoiced(order) ? make_invoice : charge_by_intent)(c);
}
