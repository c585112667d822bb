/* The little cryptography that webhooks need, on OpenSSL. */
#pragma once

#include "base/buf.h"

enum { SHA256_SIZE = 32, SHA256_HEX_SIZE = 2 * SHA256_SIZE + 1 };

struct digest {
    unsigned char bytes[SHA256_SIZE];
};

struct digest sha256(const void *bytes, size_t length);
/* The HMAC of the text prefix followed by body. Only for the main thread: it reuses one context. */
struct digest hmac_sha256(const void *key, size_t key_length, const char *prefix, const void *body,
                          size_t length);

/* out takes two digits a byte, and a NUL. */
void write_hex(const unsigned char *bytes, size_t length, char *out);
void digest_hex(const struct digest *digest, char out[SHA256_HEX_SIZE]);
/* These take the same time wherever the first difference is. */
bool digest_is_hex(const struct digest *digest, const char *hex, size_t length);
bool digest_is_base64(const struct digest *digest, const char *base64, size_t length);
/* This hides the length as well. A NULL or empty secret matches nothing. */
bool secret_matches(const char *secret, const char *given, size_t length);
/* The same for any of a list, which ends with NULL. Either may be NULL. */
bool secret_among(char *const *secrets, const char *given);

void base64_encode(struct buf *out, const void *bytes, size_t length);
/* Takes the standard and the URL alphabet, with or without padding. */
MUST_CHECK bool base64_decode(struct buf *out, const char *text, size_t length);

/* Adds twice as many hex digits as bytes. */
void random_hex(struct buf *out, size_t bytes);
/* From 0 up to 1, for jitter. */
double random_fraction(void);
