#include "base/crypto/sigv4.h"

#include "base/crypto/crypto.h"
#include "base/formats/form.h"

#include <openssl/hmac.h>
#include <stdlib.h>
#include <string.h>

#define ALGORITHM "AWS4-HMAC-SHA256"

static struct digest mac(const void *key, size_t key_length, const char *text, size_t length)
{
    struct digest digest;
    must(HMAC(EVP_sha256(), key, (int)key_length, (const unsigned char *)text, length, digest.bytes,
              NULL));
    return digest;
}

/* The key is made from the secret by signing each part of the scope in turn. */
static struct digest sign(const char *secret, const char *scope, const char *text)
{
    char *first_key = xasprintf("AWS4%s", secret);
    size_t length = strcspn(scope, "/");
    struct digest key = mac(first_key, strlen(first_key), scope, length);
    while (scope[length] == '/') {
        scope += length + 1;
        length = strcspn(scope, "/");
        key = mac(key.bytes, sizeof key.bytes, scope, length);
    }
    free(first_key);
    return mac(key.bytes, sizeof key.bytes, text, strlen(text));
}

void sigv4_presign(struct buf *out, const struct sigv4_key *key,
                   const struct sigv4_request *request)
{
    char moment[sizeof "20130524T000000Z"], hex[SHA256_HEX_SIZE];
    strftime(moment, sizeof moment, "%Y%m%dT%H%M%SZ", gmtime_r(&request->now, &(struct tm){0}));
    char *scope = xasprintf("%.8s/%s/s3/aws4_request", moment, key->region),
         *credential = xasprintf("%s/%s", key->access, scope);
    struct buf query = {0};
    buf_add_text(&query, "X-Amz-Algorithm=" ALGORITHM "&X-Amz-Credential=");
    percent_encode(&query, credential);
    buf_printf(&query, "&X-Amz-Date=%s&X-Amz-Expires=%d&X-Amz-SignedHeaders=host", moment,
               request->life_s);
    if (request->query != NULL)
        buf_printf(&query, "&%s", request->query);

    const char *host = strstr(request->url, "://") + strlen("://"), *path = strchrnul(host, '/');
    char *canonical = xasprintf("%s\n%s\n%s\nhost:%.*s\n\nhost\nUNSIGNED-PAYLOAD", request->method,
                                path, query.data, (int)(path - host), host);
    struct digest digest = sha256(canonical, strlen(canonical));
    digest_hex(&digest, hex);
    char *text = xasprintf(ALGORITHM "\n%s\n%s\n%s", moment, scope, hex);
    digest = sign(key->secret, scope, text);
    digest_hex(&digest, hex);
    buf_printf(out, "%s?%s&X-Amz-Signature=%s", request->url, query.data, hex);
    free(text);
    free(canonical);
    buf_free(&query);
    free(credential);
    free(scope);
}
