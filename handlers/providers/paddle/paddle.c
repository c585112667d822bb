/* Paddle signs the time and the whole body: Paddle-Signature: ts=TIME;h1=HEX[;h1=HEX]. */
#include "handlers/providers/paddle/paddle.h"

#include "base/text/text.h"
#include "handlers/providers/billing/timed_signature.h"

#include <string.h>

#define LIVE_URL "https://api.paddle.com"

static const struct timed_signature scheme = {.header = "Paddle-Signature",
                                              .time_name = "ts=",
                                              .mac_name = "h1=",
                                              .separator = ';',
                                              .joint = ':'};

static enum authenticity verify(struct delivery *delivery, const char *secret)
{
    return timed_signature_verify(&scheme, delivery, secret);
}

static void sign(const char *text, const char *secret, time_t now, struct signed_event *out)
{
    timed_signature_sign(&scheme, text, secret, now, out);
}

static const struct key_form key_forms[] = {
    {"pdl_live_", "an API key", "PADDLE_API_KEY"},
    {"pdl_sdbx_", "an API key", "PADDLE_API_KEY"},
    {"pdl_ntfset_", "a destination's secret key", "PADDLE_WEBHOOK_SECRET"},
    {"live_", "a client-side token", "PADDLE_CLIENT_TOKEN"},
    {"test_", "a client-side token", "PADDLE_CLIENT_TOKEN"},
    {"ntfset_", "the id of a destination", NULL},
    {0},
};

/* A key from before May 2025 does not say, but works only at its own address. */
static bool is_live(const struct provider_settings *settings)
{
    return text_starts(settings->api_key, "pdl_live_") ||
           text_starts(settings->own[PADDLE_CLIENT_TOKEN], "live_") ||
           (!text_starts(settings->api_key, "pdl_sdbx_") &&
            provider_is_called_at(settings, LIVE_URL));
}

/* The token is shown to every buyer, so an API key must not pass for one. */
static const char *own_setting_fault(size_t index, const struct provider_settings *settings)
{
    static const char signs[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-";
    const char *token = settings->own[index];
    bool is_live_token = text_starts(token, "live_");
    if (!(is_live_token || text_starts(token, "test_")) || token[strspn(token, signs)] != '\0')
        return "must be a client-side token, which starts with live_ or test_";
    return text_starts(settings->api_key, is_live_token ? "pdl_sdbx_" : "pdl_live_")
               ? "and CREDITD_PADDLE_API_KEY must both be live, or both the sandbox's"
               : NULL;
}

static json_t *pay_page_values(const struct provider_settings *settings)
{
    const char *token = settings->own[PADDLE_CLIENT_TOKEN];
    return token != NULL ? json_pack("{s:s}", "token", token) : NULL;
}

static const struct pay_page pay_page = {
    .policy =
        "default-src 'none'; script-src 'self' https://*.paddle.com; "
        "style-src 'self' 'unsafe-inline' https://*.paddle.com; frame-src https://*.paddle.com; "
        "connect-src https://*.paddle.com; img-src 'self' data: https://*.paddle.com; "
        "base-uri 'none'; frame-ancestors 'none'",
    .values = pay_page_values};

#define NOT_A_PRODUCT \
    .wrong_start = "pro_", .mend = "is a product; use the id of its price, which starts with pri_"

static const struct catalog_key catalog_keys[] = {
    {"packs", "paddle_price", "paddle_price", NOT_A_PRODUCT, .sample_option = "item"},
    {"plans", "paddle_prices", "paddle_price", .is_list = true, NOT_A_PRODUCT,
     .sample_option = "price"},
    {0},
};

static const struct billing_api billing = {
    .title = "Paddle",
    .catalog_keys = catalog_keys,
    .checkup = &paddle_checkup,
    .account_fields = (const char *const[]){"creditd_account", NULL},
    .checkout_code = "paddle_price",
    .checkout = paddle_checkout,
    .makes_up_prices = true,
    .expire_checkout = paddle_expire_checkout,
    .pay_page = &pay_page,
    .portal = paddle_portal,
    .find_customer = paddle_find_customer,
    .cancel = paddle_cancel,
    .resume = paddle_resume,
    .list_subscriptions = paddle_list_subscriptions,
    .look_up = paddle_look_up,
    .list_missed_events = paddle_list_missed_events,
};

const struct provider provider_paddle = {
    .name = "paddle",
    .secret_setting = "PADDLE_WEBHOOK_SECRET",
    .own_settings = (const char *const[]){[PADDLE_CLIENT_TOKEN] = "PADDLE_CLIENT_TOKEN", NULL},
    .own_setting_fault = own_setting_fault,
    .key_forms = key_forms,
    .is_live = is_live,
    .verify = verify,
    .read = paddle_read,
    .sign = sign,
    .api_url = LIVE_URL,
    .key_header = BEARER_KEY,
    .version_header = "Paddle-Version: 1",
    .billing = &billing,
};
