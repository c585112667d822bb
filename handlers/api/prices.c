#include "handlers/api/prices.h"

#include "base/text/text.h"

#include <stdlib.h>

enum { PRICES_MAX = 4096, BODY_BYTES_MAX = 256 };

struct prices {
    char *stamp;
    json_t *by_body[2]; /* of charges, and of quotes */
};

struct prices *prices_new(void)
{
    struct prices *prices = xcalloc(1, sizeof *prices);
    *prices = (struct prices){xstrdup(""), {must(json_object()), must(json_object())}};
    return prices;
}

void prices_free(struct prices *prices)
{
    free(prices->stamp);
    json_decref(prices->by_body[0]);
    json_decref(prices->by_body[1]);
    free(prices);
}

void prices_remember(struct prices *prices, const struct call *call, const char *stamp,
                     const char *price)
{
    json_t *by_body = prices->by_body[call->route->only_reads];
    if (!text_is(stamp, prices->stamp) || json_object_size(by_body) == PRICES_MAX) {
        json_object_clear(prices->by_body[0]);
        json_object_clear(prices->by_body[1]);
        free(prices->stamp);
        prices->stamp = xstrdup(stamp);
    }
    if (call->body.length <= BODY_BYTES_MAX)
        json_object_set_new(by_body, call_body(call), json_string(price));
}

const char *prices_recall(const struct prices *prices, const struct call *call)
{
    return either(json_string_value(
                      json_object_get(prices->by_body[call->route->only_reads], call_body(call))),
                  "");
}

const char *prices_stamp(const struct prices *prices)
{
    return prices->stamp;
}
