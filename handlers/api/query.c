#include "handlers/api/query.h"

#include "base/formats/form.h"
#include "base/text/text.h"

#include <string.h>

/* Its place in the list, or -1. */
static int place_of(const char *name, const char *list)
{
    for (int place = 0; *list != '\0'; place++) {
        size_t length = strcspn(list, ",");
        if (length == strlen(name) && memcmp(list, name, length) == 0)
            return place;
        list += length + strspn(list + length, ", ");
    }
    return -1;
}

char *query_fault(const char *query, const char *taken, struct buf *name)
{
    struct buf value = {0};
    char *fault = NULL;
    unsigned seen = 0;
    for (const char *end = query + strlen(query);
         fault == NULL && form_next(&query, end, name, &value);) {
        int place = place_of(buf_text(name), either(taken, ""));
        if (name->length + value.length == 0)
            continue;
        if (place < 0)
            fault = xasprintf("is not a query parameter of this route, which takes %s",
                              either(taken, "none"));
        else if (seen & 1U << place)
            fault = xstrdup("is given twice");
        else if (value.length == 0 && text_is(name->data, "account"))
            fault = xstrdup("is empty; name an account, or leave the parameter out");
        else
            seen |= 1U << place;
    }
    buf_free(&value);
    return fault;
}
