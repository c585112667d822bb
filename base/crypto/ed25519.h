/* Ed25519 signatures (RFC 8032), on OpenSSL. */
#pragma once

#include "base/crypto/crypto.h"

enum { ED25519_SIGNATURE_HEX_SIZE = 129 };

/* The private key is the digest's 32 bytes. */
void ed25519_sign(const struct digest *private_key, const char *message,
                  char signature[ED25519_SIGNATURE_HEX_SIZE]);
/* Adds it in base64. */
void ed25519_add_public_key(struct buf *out, const struct digest *private_key);

/* public_key is in either base64, and signature in hex. What is malformed verifies nothing. */
bool ed25519_verify(const char *public_key, const char *message, const char *signature);
