#include "base/text/decimal.h"

#include <stdio.h>
#include <string.h>

#define DIGITS "0123456789"

enum decimal_fault decimal_parse(const char *text, struct decimal *out)
{
    if (text == NULL)
        return DECIMAL_NOT_A_NUMBER;
    bool is_negative = text[0] == '-';
    const char *whole = text + (text[0] == '-' || text[0] == '+');
    size_t digits = strspn(whole, DIGITS);
    const char *fraction = whole + digits + (whole[digits] == '.');
    size_t places = strspn(fraction, DIGITS);
    if (digits + places == 0 || fraction[places] != '\0') {
        bool has_comma =
            digits > 0 && strchr(whole, ',') && whole[strspn(whole, DIGITS ".,")] == '\0';
        return has_comma ? DECIMAL_HAS_COMMA : DECIMAL_NOT_A_NUMBER;
    }
    for (; digits > 0 && whole[0] == '0'; digits--)
        whole++;
    while (places > 0 && fraction[places - 1] == '0')
        places--;
    if (digits > DECIMAL_DIGITS_MAX || places > DECIMAL_PLACES_MAX)
        return DECIMAL_TOO_LONG;

    out->places = (int)places;
    out->sign = digits + places == 0 ? 0 : is_negative ? -1 : 1;
    snprintf(out->text, sizeof out->text, "%s%.*s%s%.*s", out->sign < 0 ? "-" : "",
             digits > 0 ? (int)digits : 1, digits > 0 ? whole : "0", places > 0 ? "." : "",
             (int)places, fraction);
    return DECIMAL_OK;
}

void decimal_from_minor(int64_t minor, int places, char out[DECIMAL_TEXT_SIZE])
{
    unsigned long long size = minor < 0 ? -(unsigned long long)minor : (unsigned long long)minor;
    char digits[DECIMAL_TEXT_SIZE - 2];
    int whole = snprintf(digits, sizeof digits, "%0*llu", places + 1, size) - places;
    snprintf(out, DECIMAL_TEXT_SIZE, "%s%.*s%s%.*s", minor < 0 ? "-" : "", whole, digits,
             places > 0 ? "." : "", places, digits + whole);
}

bool whole_parse(const char *text, size_t length, int64_t *out)
{
    *out = 0;
    if (length == 0 || length > 18)
        return false;
    for (size_t i = 0; i < length; i++) {
        if (text[i] < '0' || text[i] > '9')
            return false;
        *out = *out * 10 + (text[i] - '0');
    }
    return true;
}

struct unit {
    const char *name;
    int64_t size;
};

/* A number and one of units, which ends with a NULL name, that comes to a whole 1 to max. */
static bool measure_parse(const char *text, const struct unit *units, int64_t max, int64_t *out)
{
    static const int64_t scales[] = {1, 10, 100, 1000};
    size_t digits = strspn(text, DIGITS);
    const char *fraction = text + digits + (text[digits] == '.');
    size_t places = strspn(fraction, DIGITS);
    const char *name = fraction + places + strspn(fraction + places, " ");
    while (units->name != NULL && strcmp(units->name, name) != 0)
        units++;
    int64_t whole = 0, part = 0;
    if (units->name == NULL || digits > 10 || places >= COUNT_OF(scales) ||
        !whole_parse(text, digits, &whole) || (places > 0 && !whole_parse(fraction, places, &part)))
        return false;
    int64_t scale = scales[places];
    int64_t scaled = (whole * scale + part) * units->size;
    *out = scaled / scale;
    return scaled % scale == 0 && *out > 0 && *out <= max;
}

bool duration_parse(const char *text, int64_t *seconds)
{
    static const struct unit units[] = {{"s", 1},     {"m", 60},     {"h", 3600},
                                        {"d", 86400}, {"w", 604800}, {0}};
    return measure_parse(text, units, 36525LL * 86400, seconds);
}

bool months_parse(const char *text, int64_t *months)
{
    static const struct unit units[] = {{"mo", 1}, {"y", 12}, {0}};
    return measure_parse(text, units, 1200, months);
}
