/* Numbers and dates as people and spreadsheets spell them. What can be read in two ways is never
 * guessed: the caller must know the convention, or learn it from values that show it. */
#pragma once

#include "base/text/decimal.h"

#include <time.h>

enum spelled { SPELLED_WELL, SPELLED_TWO_WAYS, SPELLED_BADLY };

/* Those that a column shows are or-ed together, and both at once is as good as unknown. */
enum decimal_mark { MARK_UNKNOWN, MARK_POINT, MARK_COMMA };
enum date_order { ORDER_UNKNOWN, ORDER_DAY_FIRST, ORDER_MONTH_FIRST };

enum { MOMENT_TEXT_SIZE = 24 };

/* Thousands may be set apart by the other mark, by spaces or by apostrophes. */
MUST_CHECK enum spelled spelled_number(const char *text, enum decimal_mark mark,
                                       struct decimal *out);
/* The one mark with which text is a number, if there is only one. */
enum decimal_mark mark_shown(const char *text);

/* A date with a four-digit year, and perhaps a time and a zone; UTC without one. */
MUST_CHECK enum spelled spelled_moment(const char *text, enum date_order order,
                                       char out[MOMENT_TEXT_SIZE]);
enum date_order order_shown(const char *text);

/* As RFC 3339, in UTC. */
void moment_write(time_t moment, char out[MOMENT_TEXT_SIZE]);
