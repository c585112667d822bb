#include "handlers/api/auth/jwt.h"

#include "base/crypto/crypto.h"
#include "base/formats/json.h"
#include "base/text/text.h"

#include <cjose/cjose.h>
#include <openssl/err.h>
#include <stdlib.h>
#include <string.h>

/* The issuer's clock may be a little ahead, and its token is used at once. */
enum { NOT_BEFORE_LEEWAY_S = 5, SUBJECT_BYTES_MAX = 255, HMAC_BLOCK_SIZE = 64 };

/* The token's header (0) or claims (1), unverified. */
static json_t *part_of(const char *token, int index)
{
    for (; index > 0 && token != NULL; index--)
        token = strchr(token, '.') != NULL ? strchr(token, '.') + 1 : NULL;
    struct buf text = {0};
    /* Not json_parse: nothing is mended here, or two subjects could become one. */
    json_t *part = token != NULL && base64_decode(&text, token, strcspn(token, "."))
                       ? json_loadb(text.data, text.length,
                                    JSON_REJECT_DUPLICATES | JSON_DECODE_INT_AS_REAL, NULL)
                       : NULL;
    buf_free(&text);
    return part;
}

/* Takes key, which may be NULL. */
static bool is_signed_by(const char *token, cjose_jwk_t *key)
{
    cjose_err error;
    cjose_jws_t *jws = key != NULL ? cjose_jws_import(token, strlen(token), &error) : NULL;
    bool is_signed = jws != NULL && cjose_jws_verify(jws, key, &error);
    cjose_jws_release(jws);
    if (key != NULL)
        cjose_jwk_release(key);
    ERR_clear_error(); /* or libpq and libcurl would take what is left for their own */
    return is_signed;
}

static cjose_jwk_t *shared_key(const char *secret)
{
    /* cjose refuses short keys, which the issuer may not. HMAC pads them like this itself. */
    uint8_t padded[HMAC_BLOCK_SIZE] = {0};
    size_t length = strlen(secret);
    cjose_err error;
    if (length >= sizeof padded)
        return cjose_jwk_create_oct_spec((const uint8_t *)secret, length, &error);
    memcpy(padded, secret, length + 1);
    return cjose_jwk_create_oct_spec(padded, sizeof padded, &error);
}

static const char *algorithm_of(const json_t *key)
{
    const char *type = json_text_at(key, "kty"), *use = json_text_at(key, "use"),
               *stated = json_text_at(key, "alg");
    const char *algorithm = text_is(type, "RSA") ? "RS256"
                            : text_is(type, "EC") && text_is(json_text_at(key, "crv"), "P-256")
                                ? "ES256"
                                : NULL;
    return (use == NULL || text_is(use, "sig")) && (stated == NULL || text_is(stated, algorithm))
               ? algorithm
               : NULL;
}

static bool is_signed(const struct service_settings *settings, const json_t *keys,
                      const char *token, const json_t *header)
{
    const char *claimed = json_text_at(header, "alg"), *kid = json_text_at(header, "kid");
    if (settings->jwt_secret != NULL && text_is(claimed, "HS256"))
        return is_signed_by(token, shared_key(settings->jwt_secret));
    bool found = false;
    for (size_t i = 0; i < json_array_size(keys) && !found; i++) {
        const json_t *key = json_array_get(keys, i);
        if (!text_is(claimed, algorithm_of(key)) ||
            (kid != NULL && !text_is(kid, json_text_at(key, "kid"))))
            continue;
        cjose_err error;
        char *text = json_to_text(key);
        found = is_signed_by(token, cjose_jwk_import(text, strlen(text), &error));
        free(text);
    }
    return found;
}

static bool is_for(const json_t *audience, const char *ours)
{
    bool found = text_is(json_string_value(audience), ours);
    for (size_t i = 0; i < json_array_size(audience); i++)
        found = found || text_is(json_string_value(json_array_get(audience, i)), ours);
    return found;
}

static const char *claims_fault(const struct service_settings *settings, const json_t *claims,
                                time_t now)
{
    const json_t *expires = json_at(claims, "exp"), *not_before = json_at(claims, "nbf");
    if (!json_is_number(expires))
        return "the token has no exp";
    if (json_number_value(expires) <= (double)now)
        return "the token has expired";
    if (not_before != NULL && (!json_is_number(not_before) ||
                               json_number_value(not_before) > (double)now + NOT_BEFORE_LEEWAY_S))
        return "the token is not valid yet";
    if (settings->jwt_issuer != NULL && !text_is(json_text_at(claims, "iss"), settings->jwt_issuer))
        return "the token is from another issuer";
    if (settings->jwt_audience != NULL && !is_for(json_at(claims, "aud"), settings->jwt_audience))
        return "the token is for another audience";
    return text_is_id(json_text_at(claims, "sub"), SUBJECT_BYTES_MAX)
               ? NULL
               : "the token's sub must be a string of 1 to 255 bytes";
}

static bool needs_keys(const struct service_settings *settings, const json_t *header)
{
    return settings->jwks_url != NULL &&
           text_among(json_text_at(header, "alg"), (const char *[]){"RS256", "ES256", NULL});
}

void jwt_check_with(const struct service_settings *settings, const json_t *keys, time_t now,
                    const char *token, jwt_done_fn *done, void *context)
{
    json_t *header = part_of(token, 0), *claims = part_of(token, 1);
    struct jwt_verdict verdict = {.may_pass = keys == NULL && needs_keys(settings, header)};
    if (settings->jwt_secret == NULL && settings->jwks_url == NULL)
        verdict.fault = "tokens are off: set CREDITD_JWT_SECRET or CREDITD_JWKS_URL";
    else if (!json_is_object(header) || !json_is_object(claims) || json_at(header, "crit") != NULL)
        verdict.fault = "the token is malformed";
    else if (verdict.may_pass)
        verdict.fault = "the issuer's keys cannot be fetched: try again";
    else if (!is_signed(settings, keys, token, header))
        verdict.fault = "the token's signature or algorithm is not accepted";
    else
        verdict.fault = claims_fault(settings, claims, now);

    if (verdict.fault == NULL) {
        bool is_verified = json_is_true_at(claims, "email_verified") ||
                           text_is(json_text_at(claims, "email_verified"), "true");
        verdict.subject = json_text_at(claims, "sub");
        verdict.email = is_verified && text_is_email(json_text_at(claims, "email"))
                            ? json_text_at(claims, "email")
                            : NULL;
    }
    done(context, &verdict);
    json_decref(header);
    json_decref(claims);
}

struct pending {
    const struct service_settings *settings;
    const char *token;
    jwt_done_fn *done;
    void *context;
};

static void on_keys(void *context, const json_t *keys)
{
    struct pending *pending = context;
    jwt_check_with(pending->settings, keys, time(NULL), pending->token, pending->done,
                   pending->context);
    free(pending);
}

void jwt_check(const struct service_settings *settings, struct jwks *jwks, const char *token,
               jwt_done_fn *done, void *context)
{
    json_t *header = part_of(token, 0);
    struct pending *pending = xcalloc(1, sizeof *pending);
    *pending = (struct pending){settings, token, done, context};
    if (needs_keys(settings, header))
        jwks_get(jwks, json_text_at(header, "kid"), on_keys, pending);
    else
        on_keys(pending, NULL);
    json_decref(header);
}
