/* The pages of Stripe's that a buyer is sent to: to pay, to save a card, and the billing portal. */
#include "base/crypto/crypto.h"
#include "base/formats/form.h"
#include "base/text/text.h"
#include "handlers/providers/billing/json_calls.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/stripe/stripe.h"

#include <stdlib.h>
#include <string.h>

static bool is_customer_gone(const struct answer *answer)
{
    const char *words = json_text_at(answer->json, "error.message");
    /* A key of the other mode cannot see the customer either, which is no reason to forget it. */
    if (answer->kind != ANSWER_REFUSED ||
        (words != NULL && strstr(words, "similar object") != NULL))
        return false;
    return text_starts(words, "No such customer") ||
           (text_is(json_text_at(answer->json, "error.code"), "resource_missing") &&
            text_starts(json_text_at(answer->json, "error.param"), "customer"));
}

static json_t *read_session(const json_t *reply, UNUSED const json_t *order)
{
    return stripe_chosen_line(reply) == NULL ? page_result(reply, "url", "id") : NULL;
}

/* Its payment would name the pack, and grant all of it for whatever was chosen. */
static void refuse_chosen_price(UNUSED const struct client *client, UNUSED const json_t *order,
                                billing_done_fn *done, void *context)
{
    done(context, &(struct billing_answer){
                      .error = "the pack's price lets the buyer choose the amount; give the pack a "
                               "per_amount, or a fixed price"});
}

/* A Checkout can do without an email that Stripe does not take, and without managed_payments where
 * the account does not know of it. */
static billing_call_fn *leave_field_out(const struct answer *answer, json_t *order)
{
    const char *field =
        answer->kind == ANSWER_REFUSED ? json_text_at(answer->json, "error.param") : NULL;
    billing_call_fn *again =
        json_at(order, "agreement") != NULL ? stripe_save_card : stripe_checkout;
    if (answer->kind == ANSWER_OK && stripe_chosen_line(answer->json) != NULL)
        return refuse_chosen_price;
    if (text_is(field, "customer_email"))
        return json_object_del(order, "email") == 0 ? again : NULL;
    if (answer->kind != ANSWER_REFUSED ||
        strstr(answer->error, "unknown parameter: managed_payments") == NULL ||
        json_is_true_at(order, "managed_payments") || json_is_true_at(order, "is_never_managed"))
        return NULL;
    json_object_set_new(order, "is_never_managed", json_true());
    return again;
}

/* Takes the form. The key gets a repeat the same session. Mixed with the form, one user's key is
 * not another's. */
static void create_session(const struct client *client, struct json_call call, struct buf *form,
                           const json_t *order, billing_done_fn *done, void *context)
{
    const char *key = json_text_at(order, "idempotency_key");
    char hex[SHA256_HEX_SIZE];
    if (key != NULL) {
        struct digest digest = hmac_sha256(key, strlen(key), "", form->data, form->length);
        digest_hex(&digest, hex);
        call.idempotency_key = hex;
    }
    call.form = form->data;
    call.read = read_session;
    call.is_customer_gone = is_customer_gone;
    billing_call_json(client, call, order, done, context);
    buf_free(form);
}

/* A customer that is an Account, as Stripe's newer API has them, goes under another name. */
void stripe_add_customer(struct buf *form, const char *customer)
{
    form_add(form, text_starts(customer, "acct_") ? "customer_account" : "customer", customer);
}

static void add_number(struct buf *form, const char *name, int64_t number)
{
    char *text = xasprintf("%lld", (long long)number);
    form_add(form, name, text);
    free(text);
}

static void add_metadata(struct buf *form, const char *under, const json_t *order)
{
    json_t *metadata = checkout_metadata(order), *value;
    const char *key;
    json_object_foreach(metadata, key, value) {
        char *name = xasprintf("%s[%s]", under, key);
        form_add(form, name, json_string_value(value));
        free(name);
    }
    json_decref(metadata);
}

static void add_pack(struct buf *form, const json_t *order)
{
    form_add(form, "mode", "payment");
    form_add(form, "expand[0]", "line_items");
    form_add(form, "metadata[creditd_pack]", json_text_at(order, "pack"));
    add_number(form, "metadata[creditd_quantity]", json_whole_at(order, "quantity", 1));
    if (json_is_true_at(order, "invoices")) {
        form_add(form, "invoice_creation[enabled]", "true");
        add_metadata(form, "invoice_creation[invoice_data][metadata]", order);
    }
}

static void add_chosen_price(struct buf *form, const json_t *order)
{
    form_add(form, "line_items[0][price_data][currency]", json_text_at(order, "currency"));
    add_number(form, "line_items[0][price_data][unit_amount]", order_minor_units(order));
    form_add(form, "line_items[0][price_data][product_data][name]", json_text_at(order, "name"));
    if (json_is_true_at(order, "automatic_tax"))
        form_add(form, "line_items[0][price_data][tax_behavior]", "exclusive");
    /* Stripe sells only what it can tax: this is its code for electronically supplied services. */
    if (json_is_true_at(order, "managed_payments"))
        form_add(form, "line_items[0][price_data][product_data][tax_code]", "txcd_10000000");
}

static void add_plan(struct buf *form, const json_t *order)
{
    form_add(form, "mode", "subscription");
    /* A session's metadata does not reach its invoices, and the first may come before it. */
    add_metadata(form, "subscription_data[metadata]", order);
    if (json_at(order, "trial_days") != NULL)
        add_number(form, "subscription_data[trial_period_days]",
                   json_whole_at(order, "trial_days", 0));
}

/* Takes the form, and adds who the buyer is and where they go afterwards. */
static void create_checkout(const struct client *client, struct buf *form, const json_t *order,
                            billing_done_fn *done, void *context)
{
    const char *customer = json_text_at(order, "customer");
    form_add(form, "client_reference_id", json_text_at(order, "account"));
    add_metadata(form, "metadata", order);
    stripe_add_customer(form, customer);
    form_add(form, "customer_email", customer == NULL ? json_text_at(order, "email") : NULL);
    /* Tax needs an address, and a customer that has none is refused unless Checkout may add it. */
    if (customer != NULL && json_is_true_at(order, "automatic_tax"))
        form_add(form, "customer_update[address]", "auto");
    form_add(form, "locale", json_text_at(order, "locale"));
    form_add(form, "success_url", json_text_at(order, "success_url"));
    form_add(form, "cancel_url", json_text_at(order, "cancel_url"));
    /* Left unsaid, it is the account's default, which may make Stripe the seller. */
    if (!json_is_true_at(order, "is_never_managed"))
        form_add(form, "managed_payments[enabled]",
                 json_is_true_at(order, "managed_payments") ? "true" : "false");
    create_session(client,
                   (struct json_call){.path = "/v1/checkout/sessions", .instead = leave_field_out},
                   form, order, done, context);
}

void stripe_checkout(const struct client *client, const json_t *order, billing_done_fn *done,
                     void *context)
{
    struct buf form = {0};
    (json_at(order, "pack") != NULL ? add_pack : add_plan)(&form, order);
    if (json_at(order, "amount") != NULL)
        add_chosen_price(&form, order);
    else
        form_add(&form, "line_items[0][price]", json_text_at(order, "price"));
    add_number(&form, "line_items[0][quantity]", json_whole_at(order, "quantity", 1));
    if (json_is_true_at(order, "promotion_codes"))
        form_add(&form, "allow_promotion_codes", "true");
    if (json_is_true_at(order, "automatic_tax"))
        form_add(&form, "automatic_tax[enabled]", "true");
    create_checkout(client, &form, order, done, context);
}

void stripe_save_card(const struct client *client, const json_t *order, billing_done_fn *done,
                      void *context)
{
    const char *customer = json_text_at(order, "customer");
    struct buf form = {0};
    form_add(&form, "mode", "setup");
    form_add(&form, "payment_method_types[0]", "card");
    form_add(&form, "custom_text[submit][message]", json_text_at(order, "terms"));
    form_add(&form, "metadata[creditd_agreement]", json_text_at(order, "agreement"));
    form_add(&form, "customer_creation", customer == NULL ? "always" : NULL);
    if (json_is_true_at(order, "automatic_tax"))
        form_add(&form, "billing_address_collection", "required");
    create_checkout(client, &form, order, done, context);
}

void stripe_expire_checkout(const struct client *client, const json_t *order, billing_done_fn *done,
                            void *context)
{
    billing_call_json(client,
                      (struct json_call){.path = "/v1/checkout/sessions/{{id}}/expire",
                                         .form = "",
                                         .read = read_nothing},
                      order, done, context);
}

void stripe_portal(const struct client *client, const json_t *order, billing_done_fn *done,
                   void *context)
{
    struct buf form = {0};
    stripe_add_customer(&form, json_text_at(order, "customer"));
    form_add(&form, "return_url", json_text_at(order, "success_url"));
    create_session(client, (struct json_call){.path = "/v1/billing_portal/sessions"}, &form, order,
                   done, context);
}
