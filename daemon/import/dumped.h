/* What a database or a program leaves in the cells of a file that it has dumped. */
#pragma once

#include "base/text/spelling.h"

/* Whether the cell stands for no value, as NULL does. Takes NULL. */
bool dumped_is_null(const char *cell);
/* The same for a date, which may also say that it never comes. */
bool dumped_is_never(const char *cell);

/* Reads a binary fraction that was printed in full, such as 12.300000000000001, as the number that
 * it stood for. False if the cell is not one. */
MUST_CHECK bool dumped_float(const char *cell, enum decimal_mark mark, struct decimal *out);
