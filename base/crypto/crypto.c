#include "base/crypto/crypto.h"

#include <assert.h>
#include <ctype.h>
#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/rand.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

static void succeeded(int result)
{
    if (result != 1)
        abort();
}

struct digest sha256(const void *bytes, size_t length)
{
    struct digest digest;
    succeeded(EVP_Digest(bytes, length, digest.bytes, NULL, EVP_sha256(), NULL));
    return digest;
}

/* Looking the algorithms up costs more than using them, so it is done once. */
static EVP_MAC_CTX *hmac_context(void)
{
    static EVP_MAC_CTX *context;
    static _Thread_local bool is_ours;
    assert(context == NULL || is_ours);
    if (context == NULL) {
        is_ours = true;
        EVP_MAC *mac = must(EVP_MAC_fetch(NULL, "HMAC", NULL));
        context = must(EVP_MAC_CTX_new(mac));
        EVP_MAC_free(mac);
        OSSL_PARAM params[] = {
            OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, (char[]){"SHA256"}, 0),
            OSSL_PARAM_construct_end()};
        succeeded(EVP_MAC_CTX_set_params(context, params));
    }
    return context;
}

struct digest hmac_sha256(const void *key, size_t key_length, const char *prefix, const void *body,
                          size_t length)
{
    struct digest digest;
    EVP_MAC_CTX *context = hmac_context();
    /* A NULL key would mean "the last one again". */
    succeeded(EVP_MAC_init(context, key != NULL ? key : "", key_length, NULL));
    succeeded(EVP_MAC_update(context, (const unsigned char *)prefix, strlen(prefix)));
    succeeded(EVP_MAC_update(context, body, length));
    succeeded(EVP_MAC_final(context, digest.bytes, NULL, sizeof digest.bytes));
    return digest;
}

void write_hex(const unsigned char *bytes, size_t length, char *out)
{
    for (size_t i = 0; i < length; i++) {
        *out++ = "0123456789abcdef"[bytes[i] >> 4];
        *out++ = "0123456789abcdef"[bytes[i] & 15];
    }
    *out = '\0';
}

void digest_hex(const struct digest *digest, char out[SHA256_HEX_SIZE])
{
    write_hex(digest->bytes, SHA256_SIZE, out);
}

bool digest_is_hex(const struct digest *digest, const char *hex, size_t length)
{
    char expected[SHA256_HEX_SIZE], given[SHA256_HEX_SIZE];
    if (length != sizeof expected - 1)
        return false;
    digest_hex(digest, expected);
    for (size_t i = 0; i < length; i++)
        given[i] = (char)tolower((unsigned char)hex[i]);
    return CRYPTO_memcmp(expected, given, length) == 0;
}

bool digest_is_base64(const struct digest *digest, const char *base64, size_t length)
{
    unsigned char expected[2 * SHA256_SIZE];
    return (size_t)EVP_EncodeBlock(expected, digest->bytes, SHA256_SIZE) == length &&
           CRYPTO_memcmp(expected, base64, length) == 0;
}

bool secret_matches(const char *secret, const char *given, size_t length)
{
    if (secret == NULL || secret[0] == '\0' || given == NULL)
        return false;
    struct digest a = sha256(secret, strlen(secret)), b = sha256(given, length);
    return CRYPTO_memcmp(a.bytes, b.bytes, SHA256_SIZE) == 0;
}

bool secret_among(char *const *secrets, const char *given)
{
    bool found = false;
    for (; secrets != NULL && *secrets != NULL && given != NULL; secrets++)
        found |= secret_matches(*secrets, given, strlen(given));
    return found;
}

void base64_encode(struct buf *out, const void *bytes, size_t length)
{
    buf_reserve(out, (length + 2) / 3 * 4);
    out->length +=
        (size_t)EVP_EncodeBlock((unsigned char *)out->data + out->length, bytes, (int)length);
}

bool base64_decode(struct buf *out, const char *text, size_t length)
{
    while (length > 0 && text[length - 1] == '=')
        length--;
    buf_reserve(out, length);
    for (size_t at = 0; at < length; at += 4) {
        size_t count = length - at < 4 ? length - at : 4;
        unsigned char group[4] = {'A', 'A', 'A', 'A'}, bytes[3];
        for (size_t i = 0; i < count; i++) {
            unsigned char c = (unsigned char)text[at + i];
            group[i] = c == '-' ? '+' : c == '_' ? '/' : c;
            if (!isalnum(group[i]) && group[i] != '+' && group[i] != '/')
                return false;
        }
        if (count < 2 || EVP_DecodeBlock(bytes, group, 4) != 3)
            return false;
        buf_add(out, bytes, count - 1);
    }
    return true;
}

void random_hex(struct buf *out, size_t bytes)
{
    unsigned char *random = xcalloc(bytes, 1);
    succeeded(RAND_bytes(random, (int)bytes));
    buf_reserve(out, 2 * bytes);
    write_hex(random, bytes, out->data + out->length);
    out->length += 2 * bytes;
    free(random);
}

double random_fraction(void)
{
    uint32_t random;
    succeeded(RAND_bytes((unsigned char *)&random, sizeof random));
    return random / 4294967296.0;
}
