#include "handlers/api/auth/jwt.h"

#include "base/crypto/crypto.h"
#include "base/crypto/ed25519.h"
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

/* cjose has no EdDSA. */
static bool is_signed_by_ed25519(const char *token, const char *public_key)
{
    const char *dot = strrchr(token, '.');
    struct buf signature = {0};
    char hex[ED25519_SIGNATURE_HEX_SIZE] = "";
    if (dot != NULL && base64_decode(&signature, dot + 1, strlen(dot + 1)) &&
        2 * signature.length + 1 == sizeof hex)
        write_hex((const unsigned char *)signature.data, signature.length, hex);
    char *message = xstrndup(token, dot != NULL ? (size_t)(dot - token) : 0);
    bool is_signed = public_key != NULL && ed25519_verify(public_key, message, hex);
    free(message);
    buf_free(&signature);
    return is_signed;
}

static const struct key_kind {
    const char *algorithm, *type, *curve;
} key_kinds[] = {
    {"RS256", "RSA", NULL},
    {"ES256", "EC", "P-256"},
    {"EdDSA", "OKP", "Ed25519"},
    {"Ed25519", "OKP", "Ed25519"}, /* its name since RFC 9864 */
};

static const struct key_kind *kind_for(const json_t *header)
{
    for (size_t i = 0; i < COUNT_OF(key_kinds); i++)
        if (text_is(json_text_at(header, "alg"), key_kinds[i].algorithm))
            return &key_kinds[i];
    return NULL;
}

static bool key_fits(const json_t *key, const json_t *header)
{
    const struct key_kind *kind = kind_for(header);
    const char *use = json_text_at(key, "use"), *stated = json_text_at(key, "alg"),
               *kid = json_text_at(header, "kid");
    return kind != NULL && text_is(json_text_at(key, "kty"), kind->type) &&
           (kind->curve == NULL || text_is(json_text_at(key, "crv"), kind->curve)) &&
           (use == NULL || text_is(use, "sig")) &&
           (stated == NULL || text_is(stated, kind->algorithm)) &&
           (kid == NULL || text_is(kid, json_text_at(key, "kid")));
}

static bool is_signed_by_published(const char *token, const json_t *key)
{
    if (text_is(json_text_at(key, "kty"), "OKP"))
        return is_signed_by_ed25519(token, json_text_at(key, "x"));
    cjose_err error;
    char *text = json_to_text(key);
    bool is_signed = is_signed_by(token, cjose_jwk_import(text, strlen(text), &error));
    free(text);
    return is_signed;
}

static bool is_signed(const struct service_settings *settings, const json_t *keys,
                      const char *token, const json_t *header)
{
    if (settings->jwt_secret != NULL && text_is(json_text_at(header, "alg"), "HS256"))
        return is_signed_by(token, shared_key(settings->jwt_secret));
    for (size_t i = 0; i < json_array_size(keys); i++)
        if (key_fits(json_array_get(keys, i), header) &&
            is_signed_by_published(token, json_array_get(keys, i)))
            return true;
    return false;
}

/* Clerk's tokens and Cognito's access tokens name their client and no audience. */
static bool is_for(const json_t *claims, const char *ours)
{
    const json_t *audience = json_at(claims, "aud");
    if (audience == NULL)
        return text_is(json_text_at(claims, "azp"), ours) ||
               text_is(json_text_at(claims, "client_id"), ours);
    bool found = text_is(json_string_value(audience), ours);
    for (size_t i = 0; i < json_array_size(audience); i++)
        found = found || text_is(json_string_value(json_array_get(audience, i)), ours);
    return found;
}

static bool says(const json_t *claims, const char *name)
{
    return json_is_true_at(claims, name) || text_is(json_text_at(claims, name), "true");
}

/* As Supabase, Better Auth and Firebase say it. */
static bool is_anonymous(const json_t *claims)
{
    return says(claims, "is_anonymous") || says(claims, "isAnonymous") ||
           text_is(json_text_at(json_at(claims, "firebase"), "sign_in_provider"), "anonymous");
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
    if (settings->jwt_audience != NULL && !is_for(claims, settings->jwt_audience))
        return "the token is for another audience";
    if (settings->jwt_audience == NULL && settings->jwks_url != NULL &&
        json_at(claims, "aud") != NULL)
        return "the token names an audience, and CREDITD_JWT_AUDIENCE does not say which is ours";
    if (settings->anonymous_users == ANONYMOUS_REFUSED && is_anonymous(claims))
        return "the token's user has not signed up";
    return text_is_id(json_text_at(claims, "sub"), SUBJECT_BYTES_MAX)
               ? NULL
               : "the token's sub must be a string of 1 to 255 bytes";
}

static bool needs_keys(const struct service_settings *settings, const json_t *header)
{
    return settings->jwks_url != NULL && kind_for(header) != NULL;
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
        bool is_verified = says(claims, "email_verified") || says(claims, "emailVerified");
        verdict.is_anonymous = is_anonymous(claims);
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
