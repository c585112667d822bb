#include "base/crypto/ed25519.h"

#include <openssl/err.h>
#include <openssl/evp.h>
#include <stdlib.h>
#include <string.h>

enum { KEY_SIZE = 32, SIGNATURE_SIZE = 64 };

static EVP_PKEY *key_pair(const struct digest *private_key)
{
    return must(EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, NULL, private_key->bytes, KEY_SIZE));
}

void ed25519_sign(const struct digest *private_key, const char *message,
                  char signature[ED25519_SIGNATURE_HEX_SIZE])
{
    unsigned char bytes[SIGNATURE_SIZE];
    size_t length = sizeof bytes;
    EVP_PKEY *key = key_pair(private_key);
    EVP_MD_CTX *context = must(EVP_MD_CTX_new());
    if (EVP_DigestSignInit(context, NULL, NULL, NULL, key) != 1 ||
        EVP_DigestSign(context, bytes, &length, (const unsigned char *)message, strlen(message)) !=
            1)
        abort();
    write_hex(bytes, sizeof bytes, signature);
    EVP_MD_CTX_free(context);
    EVP_PKEY_free(key);
}

void ed25519_add_public_key(struct buf *out, const struct digest *private_key)
{
    unsigned char bytes[KEY_SIZE];
    size_t length = sizeof bytes;
    EVP_PKEY *key = key_pair(private_key);
    if (EVP_PKEY_get_raw_public_key(key, bytes, &length) != 1)
        abort();
    base64_encode(out, bytes, length);
    EVP_PKEY_free(key);
}

static EVP_PKEY *read_public_key(const char *text)
{
    struct buf bytes = {0};
    EVP_PKEY *key = base64_decode(&bytes, text, strlen(text)) && bytes.length == KEY_SIZE
                        ? EVP_PKEY_new_raw_public_key(EVP_PKEY_ED25519, NULL,
                                                      (unsigned char *)bytes.data, KEY_SIZE)
                        : NULL;
    buf_free(&bytes);
    return key;
}

bool ed25519_verify(const char *public_key, const char *message, const char *signature)
{
    unsigned char bytes[SIGNATURE_SIZE];
    size_t length = 0;
    EVP_PKEY *key = read_public_key(public_key);
    EVP_MD_CTX *context = must(EVP_MD_CTX_new());
    bool is_signed =
        key != NULL && OPENSSL_hexstr2buf_ex(bytes, sizeof bytes, &length, signature, '\0') == 1 &&
        EVP_DigestVerifyInit(context, NULL, NULL, NULL, key) == 1 &&
        EVP_DigestVerify(context, bytes, length, (const unsigned char *)message, strlen(message)) ==
            1;
    /* Left on the thread's queue, a failure here would be taken for one of the next TLS call. */
    ERR_clear_error();
    EVP_MD_CTX_free(context);
    EVP_PKEY_free(key);
    return is_signed;
}
