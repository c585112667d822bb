#include "handlers/api/prices.h"

#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>

#define KEY_MEMBER "\"key\":\""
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

/* The body, but for the id of its customer's key, on which no price depends. It has no spaces
 * between its tokens. False if it is too long to be worth remembering. */
static bool name_of(const struct call *call, char name[BODY_BYTES_MAX + 1])
{
    if (call->body.length > BODY_BYTES_MAX)
        return false;
    memcpy(name, call_body(call), strlen(call_body(call)) + 1);
    char *key = strstr(name, KEY_MEMBER);
    /* Only before or after all nested objects is it sure to be the body's own, and no param. */
    if (key != NULL && (memchr(name + 1, '{', (size_t)(key - name)) == NULL ||
                        strchr(key, '}') == strrchr(key, '}'))) {
        key += strlen(KEY_MEMBER);
        memset(key, '-', strcspn(key, "\"\\"));
    }
    return true;
}

void prices_remember(struct prices *prices, const struct call *call, const char *stamp,
                     const char *price)
{
    char name[BODY_BYTES_MAX + 1];
    json_t *by_body = prices->by_body[call->route->only_reads];
    if (!text_is(stamp, prices->stamp) || json_object_size(by_body) == PRICES_MAX) {
        json_object_clear(prices->by_body[0]);
        json_object_clear(prices->by_body[1]);
        free(prices->stamp);
        prices->stamp = xstrdup(stamp);
    }
    if (name_of(call, name))
        json_object_set_new(by_body, name, json_string(price));
}

const char *prices_recall(const struct prices *prices, const struct call *call)
{
    char name[BODY_BYTES_MAX + 1];
    const json_t *by_body = prices->by_body[call->route->only_reads];
    return name_of(call, name) ? either(json_string_value(json_object_get(by_body, name)), "") : "";
}

const char *prices_stamp(const struct prices *prices)
{
    return prices->stamp;
}
