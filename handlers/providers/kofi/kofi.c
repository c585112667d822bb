/* Ko-fi signs nothing. It posts a form whose field "data" is JSON with a fixed token in it, so
 * whoever has the token can forge a payment, and the token must never be stored. */
#include "handlers/providers/kofi/kofi.h"

#include "base/crypto/crypto.h"
#include "base/formats/form.h"
#include "base/text/decimal.h"
#include "base/text/text.h"
#include "handlers/providers/facts.h"

#include <stdlib.h>
#include <string.h>

#define TEST_TRANSACTION "00000000-1111-2222-3333-444444444444"
enum { MEMBERSHIP_GRACE_S = 5 * 86400, MESSAGE_BYTES_MAX = 8000 };

/* Takes text. */
static void set_body(struct delivery *delivery, struct buf *text)
{
    buf_free(&delivery->scratch);
    delivery->scratch = *text;
    delivery->body = buf_text(&delivery->scratch);
    delivery->length = delivery->scratch.length;
}

static void unwrap(struct delivery *delivery)
{
    struct buf data = {0};
    form_field(delivery->body, delivery->length, "data", &data);
    set_body(delivery, &data);
}

/* The token is found without parsing, so a stranger's JSON is never parsed, and a payment whose
 * JSON is broken is still kept. A buyer cannot plant one: their quotes come escaped. */
static enum authenticity verify(struct delivery *delivery, const char *secret)
{
    static const char key[] = "\"verification_token\"";
    const char *at = memmem(delivery->body, delivery->length, key, strlen(key));
    if (at == NULL)
        return UNSIGNED;
    at += strlen(key);
    at += strspn(at, ": \t\r\n");
    const char *end = *at == '"' ? strchr(at + 1, '"') : NULL;
    return end != NULL && secret_matches(secret, at + 1, (size_t)(end - at - 1)) ? AUTHENTIC
                                                                                 : FORGED;
}

static void redact(struct delivery *delivery)
{
    for (char **secret = delivery->settings->secrets; *secret != NULL; secret++) {
        struct buf clean = {0};
        const char *at = delivery->body, *end = at + delivery->length, *found;
        for (; (found = memmem(at, (size_t)(end - at), *secret, strlen(*secret))) != NULL;
             at = found + strlen(*secret)) {
            /* A short token could stand inside an id or an amount by chance. */
            bool is_token = strlen(*secret) >= 16 || (found > delivery->body && found[-1] == '"' &&
                                                      found[strlen(*secret)] == '"');
            buf_add(&clean, at, (size_t)(found - at));
            buf_add_text(&clean, is_token ? "[removed]" : *secret);
        }
        buf_add(&clean, at, (size_t)(end - at));
        set_body(delivery, &clean);
    }
}

static json_t *folded(const char *prefix, const char *text)
{
    char *lower = text != NULL ? text_lower(xstrdup(text)) : NULL;
    json_t *code = fact_prefixed(prefix, lower);
    free(lower);
    return code;
}

static json_t *payment_fact(const char *kind, const json_t *json, const char *amount)
{
    json_t *fact = fact_new(kind);
    const char *message = json_text_at(json, "message");
    char *cut = message != NULL ? xstrndup(message, MESSAGE_BYTES_MAX) : NULL;
    json_object_set_new(fact, "id", folded("kofi", json_id_at(json, "kofi_transaction_id")));
    fact_set_money(fact, amount, json_id_at(json, "currency"));
    json_set_text(fact, "net", amount); /* Ko-fi says nothing of tax. */
    json_set_text(fact, "tax", "0");
    fact_set_email(fact, json_text_at(json, "email"));
    json_set_text(fact, "message", cut);
    free(cut);
    return fact;
}

static json_t *read_order(const json_t *json, const char *amount)
{
    json_t *fact = payment_fact("payment", json, amount);
    const json_t *items = json_at(json, "shop_items");
    for (size_t i = 0; i < json_array_size(items); i++) {
        const json_t *item = json_array_get(items, i);
        fact_add_item(fact, folded("kofi_item", json_id_at(item, "direct_link_code")),
                      json_at(item, "quantity") != NULL ? json_whole_at(item, "quantity", -1) : 1);
    }
    return fact;
}

/* Ko-fi never says that a membership has ended, so each payment buys one month. */
static json_t *read_membership(const json_t *json, const char *amount, const char *tier)
{
    struct tm paid = {0};
    const char *timestamp = json_text_at(json, "timestamp");
    bool is_dated = timestamp != NULL && strptime(timestamp, "%Y-%m-%dT%H:%M:%S", &paid) != NULL;
    json_t *fact = payment_fact("plan_payment", json, amount);
    json_object_update_new(
        fact, json_pack("{s:s, s:b, s:i, s:[{s:o, s:i, s:s, s:o*}]}", "status", "active",
                        "ends_unless_renewed", true, "grace_s", MEMBERSHIP_GRACE_S, "lines", "code",
                        folded("kofi_tier", tier), "quantity", 1, "kind", "full", "starts_at",
                        is_dated ? json_integer(timegm(&paid)) : NULL));
    if (is_dated)
        json_object_set_new(fact, "paid_at", json_integer(timegm(&paid)));
    if (text_starts(json_text_at(json, "message_id"), KOFI_EXPORT_PREFIX))
        json_object_set_new(fact, "is_imported", json_true());
    return fact;
}

static json_t *fact_of(const json_t *json, const char *type)
{
    const char *transaction = json_id_at(json, "kofi_transaction_id"),
               *tier = json_id_at(json, "tier_name");
    struct decimal amount;
    bool has_amount =
        decimal_parse(json_text_at(json, "amount"), &amount) == DECIMAL_OK && amount.sign >= 0;
    if (text_is(transaction, TEST_TRANSACTION))
        return fact_ignore(
            "This came from Ko-fi's test button. The token is right, and nothing is granted.");
    if (text_is(type, "Commission"))
        return fact_ignore("A commission buys no credits.");
    if (transaction == NULL)
        return fact_lacks("kofi_transaction_id");
    if (text_is(type, "Shop Order"))
        return read_order(json, has_amount ? amount.text : NULL);
    if (text_is(type, "Subscription") && tier != NULL)
        return read_membership(json, has_amount ? amount.text : NULL, tier);
    if (!text_among(type, (const char *[]){"Donation", "Tip", "Subscription", NULL}))
        return fact_hold("This type of payment is not known. Look at its body, grant by hand what "
                         "it is owed, and dismiss it.");
    if (!has_amount || json_id_at(json, "currency") == NULL)
        return fact_lacks(has_amount ? "currency" : "amount");
    json_t *fact = payment_fact("payment", json, amount.text);
    fact_add_item(fact, json_string("tip"), 1);
    return fact;
}

static struct reading read_payment(const json_t *json, UNUSED const struct delivery *delivery)
{
    const char *id = json_id_at(json, "message_id"), *type = json_id_at(json, "type");
    return (struct reading){id != NULL ? xstrdup(id) : NULL, type, fact_of(json, type)};
}

static void sign(const char *text, const char *secret, UNUSED time_t now, struct signed_event *out)
{
    const char *members = strchr(text, '{');
    char *data = xasprintf("{\"verification_token\":\"%s\",%s", secret,
                           members != NULL ? members + 1 : text);
    form_add(&out->body, "data", data);
    fetch_add_header(&out->request, "Content-Type: application/x-www-form-urlencoded");
    free(data);
}

static const struct catalog_key catalog_keys[] = {
    {"", "kofi_url", .code = NULL},
    {"packs", "kofi_item", "kofi_item", .folds_case = true, .sample_option = "item"},
    {"plans", "kofi_tier", "kofi_tier", .folds_case = true},
    {0},
};

static const struct billing_api billing = {
    .title = "Ko-fi",
    .catalog_keys = catalog_keys,
    .shop = &(const struct shop){.url_key = "kofi_url",
                                 .pack_code = "kofi_item",
                                 .pack_url = "https://ko-fi.com/s/",
                                 .plan_code = "kofi_tier"},
    .export = &kofi_export,
};

const struct provider provider_kofi = {
    .name = "kofi",
    .secret_setting = "KOFI_TOKEN",
    .unwrap = unwrap,
    .verify = verify,
    .redact = redact,
    .read = read_payment,
    .sign = sign,
    .billing = &billing,
};
