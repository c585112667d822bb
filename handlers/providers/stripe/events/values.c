/* The fields that many of Stripe's objects have. */
#include "base/text/decimal.h"
#include "base/text/text.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/stripe/stripe.h"

#include <stdlib.h>

enum { QUANTITY_MAX = 1000000 };
static const int64_t TIME_MAX = 253402300799; /* the end of the year 9999 */

const char *stripe_id_at(const json_t *object, const char *path)
{
    const json_t *value = json_at(object, path);
    return json_is_object(value) ? json_id_at(value, "id") : json_id_at(object, path);
}

const char *stripe_customer_of(const json_t *object)
{
    const char *customer = stripe_id_at(object, "customer");
    return customer != NULL ? customer : json_id_at(object, "customer_account");
}

json_t *stripe_time_at(const json_t *object, const char *path)
{
    int64_t time = json_whole_at(object, path, -1);
    return time >= 0 && time <= TIME_MAX ? json_integer(time) : NULL;
}

json_t *stripe_money_at(const json_t *object, const char *path)
{
    int64_t minor = json_whole_at(object, path, -1);
    return minor >= 0 ? fact_money(minor, json_text_at(object, "currency")) : NULL;
}

json_t *stripe_quantity_of(const json_t *item)
{
    /* Where there is a quantity_decimal, quantity is that with its fraction cut off. */
    struct decimal exact;
    int64_t whole = json_whole_at(item, "quantity", 1);
    if (decimal_parse(json_text_at(item, "quantity_decimal"), &exact) == DECIMAL_OK)
        return exact.sign >= 0 && strtoll(exact.text, NULL, 10) <= QUANTITY_MAX
                   ? json_string(exact.text)
                   : NULL;
    return whole >= 0 && whole <= QUANTITY_MAX ? json_integer(whole) : NULL;
}

/* Invoices list their taxes, or in older versions add them up. Sessions and intents do the latter.
 */
static int64_t tax_of(const json_t *object)
{
    const json_t *taxes = json_at(object, "total_taxes"), *tax;
    int64_t sum = 0;
    size_t i;
    json_array_foreach(taxes, i, tax)
        if (__builtin_add_overflow(sum, json_whole_at(tax, "amount", 0), &sum))
            return 0;
    if (json_array_size(taxes) > 0)
        return sum;
    sum = json_whole_at(object, "amount_details.tax.total_tax_amount", 0);
    return json_whole_at(object, "tax", json_whole_at(object, "total_details.amount_tax", sum));
}

void stripe_set_money(json_t *fact, const json_t *object, const char *path)
{
    json_t *amount = stripe_money_at(object, path);
    fact_set_money(fact, json_string_value(amount), json_id_at(object, "currency"));
    json_decref(amount);
    fact_set_tax(fact, json_whole_at(object, "total", json_whole_at(object, path, 0)),
                 tax_of(object),
                 json_whole_at(object, "shipping_cost.amount_subtotal",
                               json_whole_at(object, "total_details.amount_shipping", 0)));
}

void stripe_set_payer(json_t *fact, const json_t *object, const json_t *metadata)
{
    if (!fact_set_account(fact, metadata, json_text_at(object, "client_reference_id")))
        return;
    fact_set_prefixed(fact, "customer", "stripe", stripe_customer_of(object));
    const char *email = json_text_at(object, "customer_details.email");
    fact_set_email(fact, email != NULL ? email
                                       : either(json_text_at(object, "customer_email"),
                                                json_text_at(object, "receipt_email")));
    json_set_text(fact, "top_up", json_id_at(metadata, "creditd_top_up"));
}

void stripe_set_lookup(json_t *fact, const char *key, const char *what, const char *id)
{
    json_object_set_new(fact, key,
                        json_pack("{s:s, s:s, s:s}", "provider", "stripe", "what", what, "id", id));
}

const json_t *stripe_chosen_line(const json_t *session)
{
    const json_t *line = json_array_get(json_at(session, "line_items.data"), 0);
    return json_at(line, "price.custom_unit_amount") != NULL ? line : NULL;
}

void stripe_expect_checkout(json_t *fact, const char *what, const char *id)
{
    if (json_at(fact, "account") != NULL)
        return;
    json_object_set_new(fact, "checkout_may_follow", json_true());
    if (id != NULL)
        stripe_set_lookup(fact, "payer_lookup", what, id);
}
