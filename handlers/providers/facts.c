#include "handlers/providers/facts.h"

#include "base/text/decimal.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { ACCOUNT_BYTES_MAX = 255, QUANTITY_MAX = 1000000 };

json_t *fact_new(const char *kind)
{
    return must(json_pack("{s:s}", "kind", kind));
}

json_t *fact_with_reason(const char *kind, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *reason = xvasprintf(format, arguments);
    va_end(arguments);
    json_t *fact = fact_new(kind);
    json_set_text(fact, "reason", reason);
    free(reason);
    return fact;
}

json_t *fact_lacks(const char *field)
{
    return fact_hold("The event has no usable %s: it is missing, of another type, or too long. "
                     "Look at its body, "
                     "do by hand what it calls for, and dismiss it.",
                     field);
}

json_t *fact_prefixed(const char *prefix, const char *id)
{
    if (id == NULL)
        return NULL;
    struct buf text = {0};
    buf_add_text(&text, prefix);
    buf_add_char(&text, ':');
    buf_add_text(&text, id);
    json_t *prefixed = json_stringn(text.data, text.length);
    buf_free(&text);
    return prefixed;
}

void fact_set_prefixed(json_t *fact, const char *key, const char *prefix, const char *id)
{
    json_object_set_new(fact, key, fact_prefixed(prefix, id));
}

void fact_set_email(json_t *fact, const char *email)
{
    char *trimmed = text_trim(xstrdup(email != NULL ? email : ""));
    if (text_is_email(trimmed))
        json_set_text(fact, "email", trimmed);
    free(trimmed);
}

void fact_set_money(json_t *fact, const char *amount, const char *currency)
{
    char *code = currency != NULL ? text_lower(xstrndup(currency, 12)) : NULL;
    json_set_text(fact, "amount", amount);
    json_set_text(fact, "currency", code);
    free(code);
}

static int64_t within(int64_t amount, int64_t most)
{
    return amount < 0 || most < 0 ? 0 : amount > most ? most : amount;
}

void fact_set_tax(json_t *fact, int64_t total, int64_t tax, int64_t shipping)
{
    const char *currency = json_text_at(fact, "currency");
    if (total < 0)
        json_object_set_new(fact, "net_below_zero",
                            fact_money(total < tax && tax < 0 ? total - tax : total, currency));
    total = within(total, INT64_MAX);
    tax = within(tax, total);
    int64_t net = total - tax - within(shipping, total - tax),
            paid = tax > 0 ? within(order_minor_units(fact), total) : total;
    if (paid < total)
        tax = (int64_t)((long double)tax * paid / total + 0.5L);
    json_object_set_new(fact, "net", fact_money(net, currency));
    json_object_set_new(fact, "tax", fact_money(tax, currency));
}

static json_t *array_in(json_t *fact, const char *key)
{
    if (json_object_get(fact, key) == NULL)
        json_object_set_new(fact, key, json_array());
    return json_object_get(fact, key);
}

void fact_add_item(json_t *fact, json_t *code, int64_t quantity)
{
    /* An item with no quantity has no worth that the ledger knows, so its payment is held. */
    json_t *count = quantity >= 0 && quantity <= QUANTITY_MAX ? json_integer(quantity) : NULL;
    json_array_append_new(array_in(fact, "items"),
                          json_pack("{s:o*, s:o*}", "code", code, "quantity", count));
}

static int places_of(const char *currency)
{
    static const char *const whole[] = {"bif", "clp", "djf", "gnf", "jpy", "kmf", "krw", "mga",
                                        "pyg", "rwf", "vnd", "vuv", "xaf", "xof", "xpf", NULL};
    static const char *const thousandths[] = {"bhd", "jod", "kwd", "omr", "tnd", NULL};
    char code[4] = "";
    strncat(code, either(currency, ""), 3);
    text_lower(code);
    return text_among(code, whole) ? 0 : text_among(code, thousandths) ? 3 : 2;
}

json_t *fact_money(int64_t minor, const char *currency)
{
    char text[DECIMAL_TEXT_SIZE];
    if (minor == INT64_MIN)
        return NULL;
    decimal_from_minor(minor, places_of(currency), text);
    return json_string(text);
}

int64_t fact_minor_units(const char *amount, const char *currency)
{
    struct decimal exact;
    int64_t minor = 0;
    if (decimal_parse(amount, &exact) != DECIMAL_OK || exact.sign < 0 ||
        exact.places > places_of(currency))
        return -1;
    for (const char *digit = exact.text; *digit != '\0'; digit++)
        minor = *digit == '.' ? minor : minor * 10 + (*digit - '0');
    for (int place = exact.places; place < places_of(currency); place++)
        minor *= 10;
    return minor;
}

int64_t unix_time_at(const json_t *object, const char *path)
{
    struct tm parts = {0};
    const char *rest =
        strptime(either(json_text_at(object, path), ""), "%Y-%m-%dT%H:%M:%S", &parts);
    if (rest == NULL || strptime(rest + strspn(rest, ".0123456789"), "%z", &parts) == NULL)
        return 0;
    long offset_s = parts.tm_gmtoff; /* timegm clears it */
    return timegm(&parts) - offset_s;
}

json_t *fact_time_at(const json_t *object, const char *path)
{
    int64_t time = unix_time_at(object, path);
    return time > 0 ? json_integer(time) : NULL;
}

const char *word_for(const char *word, const char *const pairs[][2])
{
    for (size_t i = 0; pairs[i][0] != NULL; i++)
        if (text_is(pairs[i][0], word))
            return pairs[i][1];
    return NULL;
}

bool fact_set_account(json_t *fact, const json_t *metadata, const char *fallback)
{
    const json_t *named = json_at(metadata, "creditd_account");
    char number[24];
    snprintf(number, sizeof number, "%lld", json_integer_value(named));
    const char *account = json_is_integer(named) ? number : json_string_value(named);
    if (account == NULL || account[0] == '\0')
        account = fallback;
    if (text_is_id(account, ACCOUNT_BYTES_MAX))
        json_set_text(fact, "account", account);
    else if (account != NULL && account[0] != '\0')
        return false;
    if (json_id_at(metadata, "creditd_gift") != NULL)
        json_object_set_new(fact, "is_gift", json_true());
    else if (text_is(json_text_at(metadata, "creditd_checkout"), account))
        json_set_text(fact, "proof", "checkout");
    return true;
}

void fact_set_listed(json_t *item, json_t *amount, bool is_chosen)
{
    json_object_set_new(item, "listed", amount);
    if (is_chosen)
        json_object_set_new(item, "is_chosen", json_true());
}

int64_t order_minor_units(const json_t *order)
{
    return fact_minor_units(json_text_at(order, "amount"), json_text_at(order, "currency"));
}
