#include "ledger/catalog/values.h"

#include "base/text/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

double value_number(const json_t *value)
{
    const char *text = json_string_value(value);
    if (text == NULL)
        return json_is_number(value) ? json_number_value(value) : NAN;
    char *unit;
    double number = strtod(text, &unit);
    bool is_number =
        unit != text && isfinite(number) &&
        text_among(unit + strspn(unit, " "),
                   (const char *[]){"", "s", "sec", "secs", "second", "seconds", NULL});
    return is_number ? number : NAN;
}

/* NULL for a number, a list or an object. */
static const char *value_word(const json_t *value)
{
    return json_is_boolean(value) ? (json_is_true(value) ? "true" : "false")
                                  : json_string_value(value);
}

static bool is_word_among(const char *word, const char *const *words)
{
    while (word != NULL && *words != NULL && strcasecmp(word, *words) != 0)
        words++;
    return word != NULL && *words != NULL;
}

bool is_switch_word(const json_t *value)
{
    return is_word_among(json_string_value(value),
                         (const char *[]){"yes", "no", "on", "off", NULL});
}

static bool value_truth(const json_t *value)
{
    return value_number(value) != 0 &&
           !is_word_among(value_word(value),
                          (const char *[]){"false", "", "no", "off", "n", "f", NULL});
}

bool value_matches(const json_t *wanted, const json_t *given)
{
    const char *key, *word = value_word(given);
    json_t *member;
    if (given == NULL || json_is_null(given))
        return false;
    if (json_is_object(wanted)) {
        json_object_foreach((json_t *)wanted, key, member)
            if (!value_matches(member, json_object_get(given, key)))
                return false;
        return true;
    }
    for (size_t i = 0; i < json_array_size(wanted); i++)
        if (value_matches(json_array_get(wanted, i), given))
            return true;
    if (json_is_boolean(wanted) && !json_is_array(given))
        return json_is_true(wanted) == value_truth(given);
    if (json_is_boolean(given) && is_switch_word(wanted))
        return json_is_true(given) == value_truth(wanted);
    return value_number(wanted) == value_number(given) ||
           (word != NULL && json_is_string(wanted) && strcasecmp(value_word(wanted), word) == 0);
}

bool rule_allows(const json_t *rule, const json_t *value)
{
    const json_t *choices = json_object_get(rule, "one_of");
    double number = value_number(value);
    if (choices != NULL && !value_matches(choices, value))
        return false;
    if ((choices != NULL && !(number >= 0)) ||
        !(json_object_get(rule, "min") != NULL || json_object_get(rule, "max") != NULL))
        return true;
    return !isnan(number) && !(number < value_number(json_object_get(rule, "min"))) &&
           !(number > value_number(json_object_get(rule, "max")));
}
