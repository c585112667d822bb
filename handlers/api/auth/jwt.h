/* Checks the application's tokens, with cjose. Our settings decide the algorithm: the shared
 * secret verifies only HS256, an RSA key only RS256, a P-256 key only ES256, and an Ed25519 key
 * only EdDSA. */
#pragma once

#include "base/clients/jwks.h"
#include "handlers/service.h"

#include <time.h>

struct jwt_verdict {
    const char *subject; /* NULL if the token is refused */
    const char *email;   /* only if the token says that it is verified */
    const char *fault;
    bool is_anonymous; /* its user has not signed up */
    bool may_pass;     /* the fault is not the token's: the keys could not be fetched */
};

/* The verdict is only borrowed. */
typedef void jwt_done_fn(void *context, const struct jwt_verdict *verdict);

/* done runs once, perhaps before this returns; token must last until then. jwks may be NULL. */
void jwt_check(const struct service_settings *settings, struct jwks *jwks, const char *token,
               jwt_done_fn *done, void *context);

/* The same, given a JWKS's "keys" array (or NULL) and the time. done runs before it returns. */
void jwt_check_with(const struct service_settings *settings, const json_t *keys, time_t now,
                    const char *token, jwt_done_fn *done, void *context);
