/* Paddle signs the time and the whole body: Paddle-Signature: ts=TIME;h1=HEX[;h1=HEX]. */
#include "handlers/providers/paddle/paddle.h"

#include "base/text/text.h"
#include "handlers/providers/billing/json_calls.h"
#include "handlers/providers/billing/timed_signature.h"

#include <string.h>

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

static void authorize(struct fetch_request *request, const char *key)
{
    authorize_by_bearer(request, key, "Paddle-Version: 1");
}

/* The token is shown to every buyer, so an API key must not pass for one. */
static const char *own_setting_fault(UNUSED size_t index, const char *value)
{
    static const char signs[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-";
    return (text_starts(value, "live_") || text_starts(value, "test_")) &&
                   value[strspn(value, signs)] == '\0'
               ? NULL
               : "must be a client-side token, which starts with live_ or test_";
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
    .pay_page = &pay_page,
    .portal = paddle_portal,
    .cancel = paddle_cancel,
    .list_subscriptions = paddle_list_subscriptions,
    .look_up = paddle_look_up,
    .list_missed_events = paddle_list_missed_events,
};

const struct provider provider_paddle = {
    .name = "paddle",
    .secret_setting = "PADDLE_WEBHOOK_SECRET",
    .own_settings = (const char *const[]){[PADDLE_CLIENT_TOKEN] = "PADDLE_CLIENT_TOKEN", NULL},
    .own_setting_fault = own_setting_fault,
    .verify = verify,
    .read = paddle_read,
    .sign = sign,
    .api_url = "https://api.paddle.com",
    .authorize = authorize,
    .billing = &billing,
};
