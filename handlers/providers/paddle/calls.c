/* What creditd asks of Paddle while someone waits. */
#include "base/text/text.h"
#include "handlers/providers/billing/json_calls.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/paddle/paddle.h"

#include <stdlib.h>
#include <string.h>

static bool is_customer_gone(const struct answer *answer)
{
    const char *detail = either(json_text_at(answer->json, "error.detail"), "");
    return answer->status == 404 && strstr(detail, "ctm_") != NULL;
}

static json_t *read_checkout(const json_t *reply, UNUSED const json_t *order)
{
    return page_result(reply, "data.checkout.url", "data.id");
}

/* A price that is made for one transaction. It names its pack where no browser can change that. */
static json_t *chosen_price(const json_t *order)
{
    char *currency = text_upper(xstrdup(json_text_at(order, "currency")));
    json_t *name = json_at(order, "name");
    json_t *price = json_pack(
        "{s:O, s:{s:o, s:s}, s:{s:O, s:s}, s:{s:i, s:i}, s:{s:O}}", "description", name,
        "unit_price", "amount", json_sprintf("%lld", (long long)order_minor_units(order)),
        "currency_code", currency, "product", "name", name, "tax_category", "standard", "quantity",
        "minimum", 1, "maximum", 1, "custom_data", "creditd_pack", json_at(order, "pack"));
    free(currency);
    return price;
}

/* Without a token for our own page, Paddle gives the seller's default payment link. */
static void make_transaction(const struct client *client, const json_t *order,
                             billing_done_fn *done, void *context)
{
    json_t *custom = checkout_metadata(order);
    json_object_set(custom, "creditd_success_url", json_at(order, "success_url"));
    json_t *chosen = json_at(order, "amount") != NULL ? chosen_price(order) : NULL;
    json_t *body = json_pack("{s:O*, s:[{s:O*, s:o*, s:I}], s:o, s:O*}", "currency_code",
                             json_at(chosen, "unit_price.currency_code"), "items", "price_id",
                             json_at(order, "price"), "price", chosen, "quantity",
                             (json_int_t)json_whole_at(order, "quantity", 1), "custom_data", custom,
                             "customer_id", json_at(order, "customer"));
    if (client->settings->own[PADDLE_CLIENT_TOKEN] != NULL)
        json_object_set_new(
            body, "checkout",
            json_pack("{s:s+}", "url", json_text_at(order, "public_url"), "/pay/paddle"));
    billing_call_json(client,
                      (struct json_call){.path = "/transactions",
                                         .body = body,
                                         .read = read_checkout,
                                         .is_customer_gone = is_customer_gone},
                      order, done, context);
}

static json_t *read_new_customer(const json_t *reply, UNUSED const json_t *order)
{
    return json_pack("{s:s}", "customer", json_id_at(reply, "data.id"));
}

/* Most often another customer has the email. The buyer then types one, as with no email. */
static billing_call_fn *go_without_customer(UNUSED const struct answer *answer,
                                            UNUSED json_t *order)
{
    return make_transaction;
}

/* Paddle gives a payment to whichever customer has the email that is typed. So an account gets a
 * customer of its own first, which names it where no browser can. */
void paddle_checkout(const struct client *client, const json_t *order, billing_done_fn *done,
                     void *context)
{
    if (json_at(order, "customer") != NULL || !json_is_true_at(order, "is_email_own")) {
        make_transaction(client, order, done, context);
        return;
    }
    json_t *body = json_pack("{s:O, s:{s:O}}", "email", json_at(order, "email"), "custom_data",
                             "creditd_account", json_at(order, "account"));
    billing_call_json(client,
                      (struct json_call){.path = "/customers",
                                         .body = body,
                                         .read = read_new_customer,
                                         .then = make_transaction,
                                         .instead = go_without_customer},
                      order, done, context);
}

void paddle_expire_checkout(const struct client *client, const json_t *order, billing_done_fn *done,
                            void *context)
{
    billing_call_json(client,
                      (struct json_call){.method = "PATCH",
                                         .path = "/transactions/{{id}}",
                                         .body = json_pack("{s:s}", "status", "canceled"),
                                         .read = read_nothing},
                      order, done, context);
}

static json_t *read_customer(const json_t *reply, UNUSED const json_t *order)
{
    return paddle_read_customer(json_at(reply, "data"));
}

void paddle_find_customer(const struct client *client, const json_t *order, billing_done_fn *done,
                          void *context)
{
    billing_call_json(client,
                      (struct json_call){.path = "/customers/{{customer}}",
                                         .read = read_customer,
                                         .is_customer_gone = is_customer_gone},
                      order, done, context);
}

static json_t *read_portal(const json_t *reply, UNUSED const json_t *order)
{
    return page_result(reply, "data.urls.general.overview", "data.id");
}

void paddle_portal(const struct client *client, const json_t *order, billing_done_fn *done,
                   void *context)
{
    billing_call_json(client,
                      (struct json_call){.path = "/customers/{{customer}}/portal-sessions",
                                         .body = json_object(),
                                         .read = read_portal,
                                         .is_customer_gone = is_customer_gone},
                      order, done, context);
}

static json_t *read_cancelled(const json_t *reply, UNUSED const json_t *order)
{
    bool has_ended = text_is(json_text_at(reply, "data.status"), "canceled");
    return has_ended || text_is(json_text_at(reply, "data.scheduled_change.action"), "cancel")
               ? json_pack("{s:b}", "has_ended", has_ended)
               : NULL;
}

void paddle_cancel(const struct client *client, const json_t *order, billing_done_fn *done,
                   void *context)
{
    /* One that is paused has no next billing period. */
    const char *from = json_is_true_at(order, "is_paused") ? "immediately" : "next_billing_period";
    billing_call_json(client,
                      (struct json_call){.path = "/subscriptions/{{subscription}}/cancel",
                                         .body = json_pack("{s:s}", "effective_from", from),
                                         .read = read_cancelled,
                                         .path_of_outcome = "/subscriptions/{{subscription}}"},
                      order, done, context);
}

static json_t *read_resumed(const json_t *reply, UNUSED const json_t *order)
{
    return resume_result(json_at(reply, "data"),
                         text_is(json_text_at(reply, "data.scheduled_change.action"), "cancel"));
}

/* Paddle's own /resume is for a subscription that is paused. */
void paddle_resume(const struct client *client, const json_t *order, billing_done_fn *done,
                   void *context)
{
    static const char path[] = "/subscriptions/{{subscription}}";
    billing_call_json(client,
                      (struct json_call){.method = "PATCH",
                                         .path = path,
                                         .body = json_pack("{s:n}", "scheduled_change"),
                                         .read = read_resumed,
                                         .path_of_outcome = path},
                      order, done, context);
}
