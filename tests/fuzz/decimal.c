/* Decimals and durations, against their grammars as patterns and against strtold. */
#include "base/text/decimal.h"
#include "tests/fuzz/fuzz.h"

#include <regex.h>

static regex_t decimal_pattern, canonical_pattern, duration_pattern;

static bool matches(const regex_t *pattern, const char *text)
{
    return regexec(pattern, text, 0, NULL, 0) == 0;
}

__attribute__((constructor)) static void compile_patterns(void)
{
    int flags = REG_EXTENDED | REG_NOSUB;
    REQUIRE(regcomp(&decimal_pattern, "^[-+]?0*[0-9]{0,12}(\\.[0-9]{0,9}0*)?$", flags) == 0);
    REQUIRE(regcomp(&canonical_pattern, "^-?(0|[1-9][0-9]*)(\\.[0-9]*[1-9])?$", flags) == 0);
    REQUIRE(regcomp(&duration_pattern, "^[0-9]{1,10}(\\.[0-9]{0,3})? *[smhdw]$", flags) == 0);
}

static void fuzz_decimal(const char *text)
{
    struct decimal parsed, again;
    bool is_decimal = matches(&decimal_pattern, text) && strpbrk(text, "0123456789") != NULL;
    REQUIRE((decimal_parse(text, &parsed) == DECIMAL_OK) == is_decimal);
    if (!is_decimal)
        return;
    long double value = strtold(text, NULL);
    const char *point = strchr(parsed.text, '.');
    REQUIRE(strtold(parsed.text, NULL) == value && parsed.sign == (value > 0) - (value < 0));
    REQUIRE(matches(&canonical_pattern, parsed.text) && !text_is(parsed.text, "-0"));
    REQUIRE((size_t)parsed.places == (point != NULL ? strlen(point + 1) : 0));
    REQUIRE(decimal_parse(parsed.text, &again) == DECIMAL_OK && text_is(again.text, parsed.text));
}

static void fuzz_duration(const char *text)
{
    int64_t seconds, expected = 0;
    if (matches(&duration_pattern, text)) {
        char unit = text[strlen(text) - 1];
        int64_t unit_s = unit == 'w'   ? 604800
                         : unit == 'd' ? 86400
                         : unit == 'h' ? 3600
                         : unit == 'm' ? 60
                                       : 1;
        int64_t milliseconds = (int64_t)(strtold(text, NULL) * 1000 + 0.5L) * unit_s;
        if (milliseconds % 1000 == 0 && milliseconds / 1000 <= 36525LL * 86400)
            expected = milliseconds / 1000;
    }
    REQUIRE(duration_parse(text, &seconds) ? expected > 0 && seconds == expected : expected == 0);
}

static void fuzz_whole(const char *input, size_t length)
{
    int64_t whole;
    char *text = unterminated(input, length);
    bool is_whole = length > 0 && length <= 18 && strspn(input, "0123456789") == length;
    REQUIRE(whole_parse(text, length, &whole) == is_whole);
    REQUIRE(!is_whole || whole == strtoll(input, NULL, 10));
    free(text);
}

/* Without its point, the text is the amount again. */
static void fuzz_minor_units(int64_t minor, size_t places)
{
    char text[DECIMAL_TEXT_SIZE], *end;
    decimal_from_minor(minor, (int)places, text);
    char *point = strchr(text, '.');
    REQUIRE(places > 0 ? point != NULL && strlen(point + 1) == places : point == NULL);
    if (point != NULL)
        memmove(point, point + 1, places + 1);
    REQUIRE(strtoll(text, &end, 10) == minor && *end == '\0');
}

void fuzz(const char *input, size_t length)
{
    fuzz_decimal(input);
    fuzz_duration(input);
    fuzz_whole(input, length);
    fuzz_minor_units(strtoll(input, NULL, 10), length % (DECIMAL_PLACES_MAX + 1));
}
