#include "base/http/range.h"

#include "base/text/decimal.h"
#include "base/text/text.h"

#include <string.h>

struct byte_range http_range(const char *header, int64_t length)
{
    const struct byte_range whole = {0, length, false};
    const char *first = text_starts(header, "bytes=") ? header + strlen("bytes=") : "";
    const char *dash = strchr(first, '-');
    int64_t start, last = length;
    if (dash == NULL || (dash[1] != '\0' && !whole_parse(dash + 1, strlen(dash + 1), &last)))
        return whole;
    if (dash == first) /* the last so many bytes */
        return dash[1] == '\0'
                   ? whole
                   : (struct byte_range){last < length ? length - last : 0, length, true};
    if (!whole_parse(first, (size_t)(dash - first), &start) || (dash[1] != '\0' && last < start))
        return whole;
    return (struct byte_range){start, last < length ? last + 1 : length, true};
}
