/* Billing overage, as an invoice of its own: a renewal comes too seldom on a yearly plan, and never
 * after a cancellation. Each run first looks for that invoice, and goes on from the state that it
 * is in. So a key only has to cover a call that is still under way, and may expire. */
#include "base/formats/form.h"
#include "base/text/text.h"
#include "handlers/providers/billing/json_calls.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/stripe/stripe.h"

#include <stdlib.h>

static billing_call_fn go_on;

static json_t *read_invoice(const json_t *invoice, UNUSED const json_t *order)
{
    return json_pack("{s:O, s:s}", "invoice", invoice, "id", json_id_at(invoice, "id"));
}

/* Takes the form. */
static void post(const struct client *client, struct json_call call, const char *step,
                 struct buf *form, const json_t *order, billing_done_fn *done, void *context)
{
    char *key = xasprintf("%s-%s", json_text_at(order, "bill"), step);
    call.form = buf_text(form);
    call.idempotency_key = key;
    billing_call_json(client, call, order, done, context);
    free(key);
    buf_free(form);
}

static struct buf form_for(const json_t *order)
{
    struct buf form = {0};
    stripe_add_customer(&form, json_text_at(order, "customer"));
    form_add(&form, "currency", json_text_at(order, "currency"));
    form_add(&form, "metadata[creditd_overage]", json_text_at(order, "bill"));
    return form;
}

/* The invoice as the event that Stripe sends for it too. */
static void report(UNUSED const struct client *client, const json_t *order, billing_done_fn *done,
                   void *context)
{
    json_t *invoice = json_deep_copy(json_at(order, "invoice"));
    const char *status = either(json_text_at(invoice, "status"), "");
    json_object_set_new(invoice, "metadata",
                        json_pack("{s:O}", "creditd_overage", json_at(order, "bill")));
    json_t *result = must(json_pack(
        "{s:{s:s+++, s:s, s:I, s:{s:o}}}", "event", "id", "overage:", json_text_at(order, "bill"),
        ":", status, "type", text_is(status, "paid") ? "invoice.paid" : "invoice.payment_failed",
        "created", (json_int_t)time(NULL), "data", "object", invoice));
    done(context, &(struct billing_answer){.result = result});
    json_decref(result);
}

static void look_again(const struct client *client, const json_t *order, billing_done_fn *done,
                       void *context)
{
    billing_call_json(
        client,
        (struct json_call){.path = "/v1/invoices/{{id}}", .read = read_invoice, .then = report},
        order, done, context);
}

/* The card was declined, or Stripe's own attempt came first. It goes on trying by itself. */
static billing_call_fn *after_refusal(const struct answer *answer, UNUSED json_t *order)
{
    return answer->kind == ANSWER_REFUSED ? look_again : NULL;
}

static void pay(const struct client *client, const json_t *order, billing_done_fn *done,
                void *context)
{
    post(client,
         (struct json_call){.path = "/v1/invoices/{{id}}/pay",
                            .read = read_invoice,
                            .then = report,
                            .instead = after_refusal},
         "pay", &(struct buf){0}, order, done, context);
}

static void finalize(const struct client *client, const json_t *order, billing_done_fn *done,
                     void *context)
{
    struct buf form = {0};
    form_add(&form, "auto_advance", "true");
    post(client,
         (struct json_call){
             .path = "/v1/invoices/{{id}}/finalize", .read = read_invoice, .then = go_on},
         "finalize", &form, order, done, context);
}

static void add_item(const struct client *client, const json_t *order, billing_done_fn *done,
                     void *context)
{
    struct buf form = form_for(order);
    form_add(&form, "invoice", json_text_at(order, "id"));
    form_add(&form, "description", json_text_at(order, "description"));
    form_add(&form, "discountable", "false");
    form_add(&form, "tax_behavior", json_is_true_at(order, "automatic_tax") ? "exclusive" : NULL);
    buf_printf(&form, "&amount=%lld", (long long)order_minor_units(order));
    post(client,
         (struct json_call){.path = "/v1/invoiceitems", .read = read_nothing, .then = finalize},
         "item", &form, order, done, context);
}

/* It stays a draft until it has its item. */
static void make_invoice(const struct client *client, const json_t *order, billing_done_fn *done,
                         void *context)
{
    struct buf form = form_for(order);
    const json_t *rate;
    size_t i;
    form_add(&form, "default_payment_method", json_text_at(order, "card"));
    form_add(&form, "automatic_tax[enabled]",
             json_is_true_at(order, "automatic_tax") ? "true" : NULL);
    json_array_foreach(json_at(order, "tax_rates"), i, rate)
        form_add(&form, "default_tax_rates[]", json_id_at(rate, "id"));
    form_add(&form, "auto_advance", "false");
    form_add(&form, "pending_invoice_items_behavior", "exclude");
    post(client, (struct json_call){.path = "/v1/invoices", .read = read_invoice, .then = go_on},
         "invoice", &form, order, done, context);
}

static json_t *read_invoices(const json_t *page, const json_t *order)
{
    const json_t *invoice;
    size_t i;
    json_array_foreach(json_at(page, "data"), i, invoice)
        if (text_is(json_text_at(invoice, "metadata.creditd_overage"), json_text_at(order, "bill")))
            return read_invoice(invoice, order);
    if (json_is_true_at(page, "has_more"))
        return json_pack("{s:s}", "after", stripe_last_id(page));
    return json_is_array(json_at(page, "data")) ? json_pack("{s:n}", "after") : NULL;
}

static void find_invoice(const struct client *client, const json_t *order, billing_done_fn *done,
                         void *context)
{
    struct buf path = {0};
    buf_printf(&path, "/v1/invoices?limit=%d", STRIPE_PAGE_ITEMS_MAX);
    stripe_add_customer(&path, json_text_at(order, "customer"));
    form_add(&path, "starting_after", json_text_at(order, "after"));
    billing_call_json(client,
                      (struct json_call){.path = path.data, .read = read_invoices, .then = go_on},
                      order, done, context);
    buf_free(&path);
}

static void go_on(const struct client *client, const json_t *order, billing_done_fn *done,
                  void *context)
{
    const json_t *invoice = json_at(order, "invoice");
    billing_call_fn *next = report;
    if (invoice == NULL)
        next = json_at(order, "after") != NULL ? find_invoice : make_invoice;
    else if (text_is(json_text_at(invoice, "status"), "draft"))
        next = json_array_size(json_at(invoice, "lines.data")) == 0 ? add_item : finalize;
    else if (text_is(json_text_at(invoice, "status"), "open"))
        next = pay;
    next(client, order, done, context);
}

/* The bill goes to the subscription's customer and card, and is taxed as that is. */
static json_t *read_payer(const json_t *subscription, UNUSED const json_t *order)
{
    return json_pack("{s:s, s:s*, s:b, s:O*}", "customer", stripe_customer_of(subscription), "card",
                     stripe_id_at(subscription, "default_payment_method"), "automatic_tax",
                     json_is_true_at(subscription, "automatic_tax.enabled"), "tax_rates",
                     json_at(subscription, "default_tax_rates"));
}

void stripe_bill_overage(const struct client *client, const json_t *order, billing_done_fn *done,
                         void *context)
{
    billing_call_json(client,
                      (struct json_call){.path = "/v1/subscriptions/{{subscription}}",
                                         .read = read_payer,
                                         .then = find_invoice},
                      order, done, context);
}
