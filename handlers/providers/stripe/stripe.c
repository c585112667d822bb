/* Stripe signs the time and the whole body: Stripe-Signature: t=TIME,v1=HEX[,v1=HEX]. */
#include "handlers/providers/stripe/stripe.h"

#include "base/text/text.h"
#include "handlers/providers/billing/json_calls.h"
#include "handlers/providers/billing/timed_signature.h"

#include <strings.h>

static const struct timed_signature scheme = {.header = "Stripe-Signature",
                                              .time_name = "t=",
                                              .mac_name = "v1=",
                                              .separator = ',',
                                              .joint = '.'};

static enum authenticity verify(struct delivery *delivery, const char *secret)
{
    return timed_signature_verify(&scheme, delivery, secret);
}

static void sign(const char *text, const char *secret, time_t now, struct signed_event *out)
{
    timed_signature_sign(&scheme, text, secret, now, out);
}

static long real_status(const struct fetch_reply *reply, const json_t *json)
{
    const char *should_retry = fetch_reply_header(reply, "Stripe-Should-Retry");
    if (reply->status == 429 || text_is(json_text_at(json, "error.code"), "rate_limit"))
        return 429;
    if (reply->status < 400 || reply->status == 401 || reply->status == 403 || should_retry == NULL)
        return reply->status;
    return text_is(should_retry, "true") ? 503 : 400;
}

static const char *const own_settings[] = {"STRIPE_MODE", NULL};

static const struct key_form key_forms[] = {
    {"sk_", "a secret key", "STRIPE_API_KEY"},
    {"rk_", "a restricted key", "STRIPE_API_KEY"},
    {"whsec_", "a signing secret", "STRIPE_WEBHOOK_SECRET"},
    {"pk_", "a publishable key", NULL},
    {"we_", "the id of an endpoint", NULL},
    {0},
};

static bool is_live(const struct provider_settings *settings)
{
    return text_is(stripe_mode(settings), "live");
}

static const char *own_setting_fault(size_t index, const struct provider_settings *settings)
{
    const char *mode = stripe_mode(settings), *of_key = stripe_mode_of_key(settings->api_key);
    if (strcasecmp(settings->own[index], mode) != 0)
        return "must be live or test";
    return of_key != NULL && !text_is(of_key, mode)
               ? "names one mode, and CREDITD_STRIPE_API_KEY is of the other"
               : NULL;
}

#define NOT_A_PRODUCT \
    .wrong_start = "prod_", \
    .mend = "is a product; use the id of its price, which starts with price_"

static const struct catalog_key catalog_keys[] = {
    {"packs", "stripe_price", "stripe_price", NOT_A_PRODUCT},
    {"packs", "stripe_payment_link", .code = "stripe_payment_link"},
    {"plans", "stripe_prices", "stripe_price", .is_list = true, NOT_A_PRODUCT,
     .sample_option = "price"},
    {0},
};

static const struct billing_api billing = {
    .title = "Stripe",
    .catalog_keys = catalog_keys,
    .checkup = &stripe_checkup,
    .account_fields = (const char *const[]){"client_reference_id", "creditd_account", NULL},
    .checkout_code = "stripe_price",
    .checkout = stripe_checkout,
    .expire_checkout = stripe_expire_checkout,
    .sets_trials = true,
    .makes_up_prices = true,
    .offers_managed_payments = true,
    .portal = stripe_portal,
    .cancel = stripe_cancel,
    .resume = stripe_resume,
    .list_subscriptions = stripe_list_subscriptions,
    .save_card = stripe_save_card,
    .find_card = stripe_find_card,
    .charge_card = stripe_charge_card,
    .bill_overage = stripe_bill_overage,
    .look_up = stripe_look_up,
    .list_missed_events = stripe_list_missed_events,
};

static const char *const unread_keys[] = {"adaptive_pricing",
                                          "address",
                                          "automatic_tax",
                                          "billing_details",
                                          "cancel_url",
                                          "collected_information",
                                          "custom_fields",
                                          "custom_text",
                                          "evidence",
                                          "hosted_invoice_url",
                                          "invoice_creation",
                                          "invoice_pdf",
                                          "outcome",
                                          "payment_method_collection",
                                          "payment_method_details",
                                          "payment_method_options",
                                          "payment_method_types",
                                          "payment_settings",
                                          "pending_webhooks",
                                          "phone_number_collection",
                                          "request",
                                          "shipping_options",
                                          "success_url",
                                          "tax_exempt",
                                          "tax_ids",
                                          "ui_mode",
                                          NULL};

const struct provider provider_stripe = {
    .name = "stripe",
    .secret_setting = "STRIPE_WEBHOOK_SECRET",
    .own_settings = own_settings,
    .own_setting_fault = own_setting_fault,
    .key_forms = key_forms,
    .is_live = is_live,
    .verify = verify,
    .read = stripe_read,
    .unread_keys = unread_keys,
    .sign = sign,
    .api_url = "https://api.stripe.com",
    .key_header = BEARER_KEY,
    .version_header = "Stripe-Version: 2025-09-30.clover",
    .real_status = real_status,
    .billing = &billing,
};
