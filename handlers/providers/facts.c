#include "handlers/providers/facts.h"

#include "base/text/text.h"

#include <stdlib.h>

enum { QUANTITY_MAX = 1000000 };

json_t *fact_new(const char *kind)
{
    return must(json_pack("{s:s}", "kind", kind));
}

__attribute__((format(printf, 2, 0))) static json_t *
with_reason(const char *kind, const char *format, va_list arguments)
{
    json_t *fact = fact_new(kind);
    char *reason = xvasprintf(format, arguments);
    json_set_text(fact, "reason", reason);
    free(reason);
    return fact;
}

json_t *fact_ignore(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_t *fact = with_reason("ignore", format, arguments);
    va_end(arguments);
    return fact;
}

json_t *fact_hold(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_t *fact = with_reason("hold", format, arguments);
    va_end(arguments);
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
