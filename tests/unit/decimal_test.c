#include "base/text/decimal.h"
#include "tests/unit/units.h"

TEST(equal_decimals_get_equal_text)
{
    static const char *const cases[][2] = {
        {"007.500", "7.5"}, {"-0.0", "0"}, {".25", "0.25"}, {"+3.", "3"}, {"-100", "-100"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct decimal number;
        assert_int_equal(decimal_parse(cases[i][0], &number), DECIMAL_OK);
        assert_string_equal(number.text, cases[i][1]);
    }
}

TEST(what_is_no_decimal_says_why)
{
    struct decimal number;
    assert_int_equal(decimal_parse("1,5", &number), DECIMAL_HAS_COMMA);
    assert_int_equal(decimal_parse("1.000,50", &number), DECIMAL_HAS_COMMA);
    assert_int_equal(decimal_parse("1e3", &number), DECIMAL_NOT_A_NUMBER);
    assert_int_equal(decimal_parse("-.", &number), DECIMAL_NOT_A_NUMBER);
    assert_int_equal(decimal_parse("1000000000000", &number), DECIMAL_TOO_LONG);
}

TEST(minor_units_become_major_ones)
{
    char text[DECIMAL_TEXT_SIZE];
    decimal_from_minor(5, 2, text);
    assert_string_equal(text, "0.05");
    decimal_from_minor(1500, 0, text);
    assert_string_equal(text, "1500");
    decimal_from_minor(INT64_MIN, 3, text);
    assert_string_equal(text, "-9223372036854775.808");
}

TEST(a_duration_is_whole_seconds)
{
    static const char *const refused[] = {"",    "24", "h",   "0s",       "1.5s",
                                          "-1d", "1y", "1hh", "99999999d"};
    int64_t seconds;
    assert_true(duration_parse("1.5h", &seconds));
    assert_int_equal(seconds, 5400);
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        assert_false(duration_parse(refused[i], &seconds));
}

TEST(months_and_years_are_whole_months)
{
    static const char *const refused[] = {"12m", "0mo", "1.5mo", "101y", "y", "1yr"};
    int64_t count;
    assert_true(months_parse("1.5y", &count));
    assert_int_equal(count, 18);
    assert_true(months_parse("12mo", &count));
    assert_int_equal(count, 12);
    assert_true(duration_parse("2w", &count));
    assert_int_equal(count, 14 * 86400);
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        assert_false(months_parse(refused[i], &count));
}
