#include "handlers/providers/billing/timed_signature.h"

#include "base/crypto/crypto.h"
#include "base/text/decimal.h"
#include "base/text/text.h"

#include <stdio.h>
#include <string.h>

/* The value of the next element called name, from *at on; NULL when there are no more. */
static const char *next_element(const struct timed_signature *scheme, const char **at,
                                const char *name, size_t *length)
{
    const char separators[] = {scheme->separator, ' ', '\0'};
    while (**at != '\0') {
        const char *element = *at + strspn(*at, separators);
        *at = element + strcspn(element, separators);
        if (text_starts(element, name)) {
            *length = (size_t)(*at - element) - strlen(name);
            return element + strlen(name);
        }
    }
    return NULL;
}

static struct digest mac(const struct timed_signature *scheme, const char *secret,
                         int64_t timestamp, const char *body, size_t length)
{
    char prefix[32];
    snprintf(prefix, sizeof prefix, "%lld%c", (long long)timestamp, scheme->joint);
    return hmac_sha256(secret, strlen(secret), prefix, body, length);
}

enum authenticity timed_signature_verify(const struct timed_signature *scheme,
                                         struct delivery *delivery, const char *secret)
{
    const char *header = delivery_header(delivery, scheme->header), *at = header, *value;
    size_t length;
    int64_t timestamp;
    if (header == NULL || (value = next_element(scheme, &at, scheme->time_name, &length)) == NULL ||
        !whole_parse(value, length, &timestamp))
        return UNSIGNED;
    struct digest expected = mac(scheme, secret, timestamp, delivery->body, delivery->length);
    for (at = header; (value = next_element(scheme, &at, scheme->mac_name, &length)) != NULL;)
        if (digest_is_hex(&expected, value, length))
            /* As in the providers' own libraries, a time ahead of our clock passes. */
            return delivery->now - timestamp > SIGNATURE_AGE_S_MAX ? STALE : AUTHENTIC;
    return FORGED;
}

void timed_signature_sign(const struct timed_signature *scheme, const char *text,
                          const char *secret, time_t now, struct signed_event *out)
{
    char hex[SHA256_HEX_SIZE];
    struct digest digest = mac(scheme, secret, now, text, strlen(text));
    digest_hex(&digest, hex);
    buf_add_text(&out->body, text);
    fetch_add_header(&out->request, "Content-Type: application/json; charset=utf-8");
    fetch_add_header(&out->request, "%s: %s%lld%c%s%s", scheme->header, scheme->time_name,
                     (long long)now, scheme->separator, scheme->mac_name, hex);
}
