#include "base/crypto/standard_webhooks.h"

#include "base/crypto/crypto.h"
#include "base/text/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool mac(const char *secret, const char *id, const char *timestamp, const char *body,
                size_t length, struct digest *out)
{
    const char *encoded = text_starts(secret, "whsec_") ? secret + strlen("whsec_") : secret;
    struct buf key = {0};
    bool is_key = base64_decode(&key, encoded, strlen(encoded)) && key.length > 0;
    if (is_key) {
        char *prefix = xasprintf("%s.%s.", id, timestamp);
        *out = hmac_sha256(key.data, key.length, prefix, body, length);
        free(prefix);
    }
    buf_free(&key);
    return is_key;
}

bool standard_webhook_is_secret(const char *secret)
{
    struct digest unused;
    return mac(secret, "", "", "", 0, &unused);
}

void standard_webhook_sign(struct fetch_request *request, const char *const *secrets,
                           const char *id, time_t now, const char *body)
{
    char timestamp[24];
    struct buf signatures = {0};
    struct digest digest;
    snprintf(timestamp, sizeof timestamp, "%lld", (long long)now);
    for (; *secrets != NULL; secrets++) {
        if (mac(*secrets, id, timestamp, body, strlen(body), &digest)) {
            buf_add_text(&signatures, " v1,");
            base64_encode(&signatures, digest.bytes, sizeof digest.bytes);
        }
    }
    fetch_add_header(request, "Content-Type: application/json");
    fetch_add_header(request, "webhook-id: %s", id);
    fetch_add_header(request, "webhook-timestamp: %s", timestamp);
    fetch_add_header(request, "webhook-signature:%s", buf_text(&signatures));
    buf_free(&signatures);
}

bool standard_webhook_verify(const char *secret, const char *id, const char *timestamp,
                             const char *body, size_t length, const char *signatures)
{
    struct digest expected;
    if (!mac(secret, id, timestamp, body, length, &expected))
        return false;
    for (const char *entry = signatures; *entry != '\0'; entry += strspn(entry, " ")) {
        size_t entry_length = strcspn(entry, " ");
        if (text_starts(entry, "v1,") && digest_is_base64(&expected, entry + 3, entry_length - 3))
            return true;
        entry += entry_length;
    }
    return false;
}
