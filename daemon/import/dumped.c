#include "daemon/import/dumped.h"

#include "base/text/text.h"

#include <float.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define DIGITS "0123456789"
/* No catalog counts in more places, so further ones cannot have been meant. */
enum { MEANT_PLACES_MAX = 4, FLOAT_TEXT_SIZE = 64 };

bool dumped_is_null(const char *cell)
{
    return text_among_any_case(cell, TEXTS("NULL", "\\N", "(null)", "<null>", "[NULL]"));
}

bool dumped_is_never(const char *cell)
{
    return dumped_is_null(cell) ||
           text_among_any_case(cell, TEXTS("None", "nil", "NaT", "N/A", "never", "infinity",
                                           "0000-00-00", "0000-00-00 00:00:00"));
}

/* As 5.551115123125783e-17, which is what is left of a balance that was spent to the end. */
static bool is_residue(size_t whole, const char *exponent)
{
    return whole == 1 && strncasecmp(exponent, "e-", 2) == 0 &&
           exponent[2 + strspn(exponent + 2, DIGITS)] == '\0' &&
           strtol(exponent + 2, NULL, 10) > DECIMAL_PLACES_MAX + 1;
}

bool dumped_float(const char *cell, enum decimal_mark mark, struct decimal *out)
{
    const char *digits = cell + (cell[0] == '-'), *marks = mark == MARK_POINT   ? "."
                                                           : mark == MARK_COMMA ? ","
                                                                                : ".,";
    size_t whole = strspn(digits, DIGITS);
    if (whole == 0 || whole > DECIMAL_DIGITS_MAX || strspn(digits + whole, marks) != 1 ||
        strlen(cell) >= FLOAT_TEXT_SIZE)
        return false;
    size_t places = strspn(digits + whole + 1, DIGITS);
    const char *end = digits + whole + 1 + places;
    if (is_residue(whole, end))
        return decimal_parse("0", out) == DECIMAL_OK;
    if (*end != '\0' || places <= MEANT_PLACES_MAX || whole + places < DBL_DIG ||
        end[-1] == '0') /* A fixed scale pads with zeros, and is exact. */
        return false;

    char text[FLOAT_TEXT_SIZE];
    int sound_places = DBL_DIG - (int)whole;
    snprintf(text, sizeof text, "%.*s.%s", (int)(digits + whole - cell), cell, digits + whole + 1);
    snprintf(text, sizeof text, "%.*f",
             sound_places < DECIMAL_PLACES_MAX ? sound_places : DECIMAL_PLACES_MAX,
             strtod(text, NULL));
    return decimal_parse(text, out) == DECIMAL_OK;
}
