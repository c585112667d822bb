/* Numbers as people and providers write them. They stay text all the way to Postgres, which does
 * the arithmetic exactly; here they are only checked. */
#pragma once

#include "base/mem.h"

#include <stdbool.h>
#include <stdint.h>

enum { DECIMAL_DIGITS_MAX = 12, DECIMAL_PLACES_MAX = 9, DECIMAL_TEXT_SIZE = 32 };

struct decimal {
    char text[DECIMAL_TEXT_SIZE]; /* with no needless zero, so equal values have equal text */
    int places;
    int sign; /* -1, 0 or 1 */
};

enum decimal_fault { DECIMAL_OK, DECIMAL_NOT_A_NUMBER, DECIMAL_HAS_COMMA, DECIMAL_TOO_LONG };

/* Takes an optional sign, digits, and a point with more digits. No exponent, no separators. */
MUST_CHECK enum decimal_fault decimal_parse(const char *text, struct decimal *out);

/* Writes an amount in minor units as major ones: 1050 with 2 places is "10.50". */
void decimal_from_minor(int64_t minor, int places, char out[DECIMAL_TEXT_SIZE]);

/* Digits only, at most 18 of them. */
MUST_CHECK bool whole_parse(const char *text, size_t length, int64_t *out);

/* A number and s, m, h, d or w, that comes to whole seconds: from one second to a hundred years. */
MUST_CHECK bool duration_parse(const char *text, int64_t *seconds);

/* A number and mo or y, that comes to whole months: up to a hundred years. */
MUST_CHECK bool months_parse(const char *text, int64_t *months);
