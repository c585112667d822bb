/* The fields that many of Stripe's objects have. */
#include "base/text/decimal.h"
#include "base/text/text.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/stripe/stripe.h"

#include <stdlib.h>

enum { ACCOUNT_BYTES_MAX = 255, QUANTITY_MAX = 1000000 };
static const int64_t TIME_MAX = 253402300799; /* the end of the year 9999 */

const char *either(const char *first, const char *second)
{
    return first != NULL ? first : second;
}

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

json_t *stripe_money(int64_t minor, const char *currency)
{
    static const char *const whole[] = {"bif", "clp", "djf", "gnf", "jpy", "kmf", "krw", "mga",
                                        "pyg", "rwf", "vnd", "vuv", "xaf", "xof", "xpf", NULL};
    static const char *const thousandths[] = {"bhd", "jod", "kwd", "omr", "tnd", NULL};
    int places = text_among(currency, whole) ? 0 : text_among(currency, thousandths) ? 3 : 2;
    char text[1 + DECIMAL_TEXT_SIZE] = "-";
    if (minor == INT64_MIN)
        return NULL;
    decimal_from_minor(llabs(minor), places, text + 1);
    return json_string(minor < 0 ? text : text + 1);
}

json_t *stripe_money_at(const json_t *object, const char *path)
{
    int64_t minor = json_whole_at(object, path, -1);
    return minor >= 0 ? stripe_money(minor, json_text_at(object, "currency")) : NULL;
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

void stripe_set_money(json_t *fact, const json_t *object, const char *path)
{
    json_t *amount = stripe_money_at(object, path);
    fact_set_money(fact, json_string_value(amount), json_id_at(object, "currency"));
    json_decref(amount);
}

void stripe_set_payer(json_t *fact, const json_t *object, const json_t *metadata)
{
    const char *account = json_text_at(metadata, "creditd_account");
    if (account == NULL || account[0] == '\0')
        account = json_text_at(object, "client_reference_id");
    if (text_is_id(account, ACCOUNT_BYTES_MAX))
        json_set_text(fact, "account", account);
    else if (account != NULL && account[0] != '\0')
        return; /* It was meant for one account, so the weaker clues must not pick another. */
    if (json_id_at(metadata, "creditd_gift") != NULL)
        json_object_set_new(fact, "is_gift", json_true());
    else if (text_is(json_text_at(metadata, "creditd_checkout"), account))
        json_set_text(fact, "proof", "checkout");
    fact_set_prefixed(fact, "customer", "stripe", stripe_customer_of(object));
    const char *email = json_text_at(object, "customer_details.email");
    fact_set_email(fact, email != NULL ? email
                                       : either(json_text_at(object, "customer_email"),
                                                json_text_at(object, "receipt_email")));
}

void stripe_set_lookup(json_t *fact, const char *key, const char *what, const char *id)
{
    json_object_set_new(fact, key,
                        json_pack("{s:s, s:s, s:s}", "provider", "stripe", "what", what, "id", id));
}
