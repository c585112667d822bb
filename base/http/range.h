/* The Range header, of RFC 9110. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* From start up to, but without, end. It is empty if the request cannot be satisfied. */
struct byte_range {
    int64_t start, end;
    bool is_partial;
};

/* What to send of a body of that length: all of it, unless header asks rightly for one range.
 * header may be NULL. */
struct byte_range http_range(const char *header, int64_t length);
