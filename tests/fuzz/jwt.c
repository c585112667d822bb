/* The input's lines are a token's header, its claims, and the bytes of a made-up signature. */
#include "handlers/api/auth/jwt.h"
#include "base/crypto/crypto.h"
#include "tests/fuzz/fuzz.h"

#include <cjose/cjose.h>

enum { NOW = 1900000000 };
static char secret[] = "the secret", issuer[] = "issuer", audience[] = "audience", url[] = "keys";

static const struct service_settings with_both = {
    .jwt_secret = secret, .jwks_url = url, .jwt_issuer = issuer, .jwt_audience = audience};
static const struct service_settings with_keys_only = {.jwks_url = url};

static json_t *public_part(cjose_jwk_t *key)
{
    char *text = must(cjose_jwk_to_json(must(key), false, NULL));
    json_t *part = must(json_loads(text, 0, NULL));
    free(text);
    cjose_jwk_release(key);
    return part;
}

/* The private halves are thrown away. The last is the secret, which a JWKS must not bring in. */
static const json_t *public_keys(void)
{
    static json_t *keys;
    if (keys == NULL)
        keys = must(json_pack("[o, o, {s:s, s:s}]",
                              public_part(cjose_jwk_create_RSA_random(2048, NULL, 0, NULL)),
                              public_part(cjose_jwk_create_EC_random(CJOSE_JWK_EC_P_256, NULL)),
                              "kty", "oct", "k", "dGhlIHNlY3JldA"));
    return keys;
}

static void on_verdict(void *subject, const struct jwt_verdict *verdict)
{
    REQUIRE((verdict->subject != NULL) != (verdict->fault != NULL));
    REQUIRE(verdict->email == NULL || (verdict->subject != NULL && text_is_email(verdict->email)));
    if (verdict->subject != NULL)
        *(char **)subject = xstrdup(verdict->subject);
}

/* NULL if the token is refused. The caller frees it. */
static char *subject_of(const struct service_settings *settings, const char *token)
{
    char *subject = NULL;
    jwt_check_with(settings, public_keys(), NOW, token, on_verdict, &subject);
    return subject;
}

static void add_part(struct buf *token, const char *before, const void *bytes, size_t length)
{
    char *encoded;
    size_t encoded_length;
    REQUIRE(cjose_base64url_encode(bytes, length, &encoded, &encoded_length, NULL));
    buf_add_text(token, before);
    buf_add(token, encoded, encoded_length);
    free(encoded);
}

static void add_signature(struct buf *token)
{
    struct digest digest = hmac_sha256(secret, strlen(secret), "", token->data, token->length);
    add_part(token, ".", digest.bytes, sizeof digest.bytes);
}

/* The rules once more, on plain jansson: whom a rightly signed token stands for, if anyone. */
static const char *rightful_subject(const json_t *header, const json_t *claims)
{
    const json_t *not_before = json_at(claims, "nbf"), *audiences = json_at(claims, "aud");
    bool is_ours = text_is(json_string_value(audiences), audience);
    for (size_t i = 0; i < json_array_size(audiences); i++)
        is_ours = is_ours || text_is(json_string_value(json_array_get(audiences, i)), audience);
    bool is_current = json_number_value(json_at(claims, "exp")) > NOW &&
                      (not_before == NULL ||
                       (json_is_number(not_before) && json_number_value(not_before) <= NOW + 5));
    bool is_right = text_is(json_text_at(header, "alg"), "HS256") &&
                    json_at(header, "crit") == NULL &&
                    text_is(json_text_at(claims, "iss"), issuer) &&
                    text_is_id(json_text_at(claims, "sub"), 255);
    return is_ours && is_current && is_right ? json_text_at(claims, "sub") : NULL;
}

static void fuzz_signed(const char *token, const char *header_text, const char *claims_text)
{
    size_t flags = JSON_REJECT_DUPLICATES | JSON_DECODE_INT_AS_REAL;
    json_t *header = json_loads(header_text, flags, NULL);
    json_t *claims = json_loads(claims_text, flags, NULL);
    char *subject = subject_of(&with_both, token);
    REQUIRE(subject == NULL || text_is(subject, rightful_subject(header, claims)));
    REQUIRE(subject_of(&with_keys_only, token) == NULL);
    free(subject);
    json_decref(header);
    json_decref(claims);
}

/* Or all the above would hold of a check that refuses everyone. */
static void fuzz_subject(const char *name)
{
    static const char header[] = "{\"alg\": \"HS256\"}";
    struct buf claims = {0}, token = {0};
    buf_printf(&claims, "{\"iss\": \"%s\", \"aud\": \"%s\", \"exp\": %d, \"sub\": ", issuer,
               audience, NOW + 1);
    json_write_quoted(&claims, name);
    buf_add_text(&claims, "}");
    add_part(&token, "", header, strlen(header));
    add_part(&token, ".", claims.data, claims.length);
    add_signature(&token);
    char *subject = subject_of(&with_both, token.data);
    REQUIRE(text_is_id(name, 255) ? text_is(subject, name) : subject == NULL);
    free(subject);
    buf_free(&claims);
    buf_free(&token);
}

void fuzz(const char *input, size_t length)
{
    const char *rest = input;
    char *header = next_line(&rest), *claims = next_line(&rest);
    struct buf token = {0};
    REQUIRE(subject_of(&with_both, input) == NULL);

    add_part(&token, "", header, strlen(header));
    add_part(&token, ".", claims, strlen(claims));
    size_t signed_length = token.length;
    add_part(&token, ".", rest, length - (size_t)(rest - input));
    REQUIRE(subject_of(&with_both, token.data) == NULL);

    buf_truncate(&token, signed_length);
    add_signature(&token);
    fuzz_signed(token.data, header, claims);
    if (text_is_clean(rest, strlen(rest)))
        fuzz_subject(rest);
    buf_free(&token);
    free(header);
    free(claims);
}
