/* Polar follows Standard Webhooks, but the key of a secret from before September 2026 is its whole
 * text. Nothing tells the two kinds apart, so both are tried. */
#include "handlers/providers/polar/polar.h"

#include "base/crypto/crypto.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>

#define LIVE_URL "https://api.polar.sh"

/* The secret whose key is the text of this one. The caller frees it. */
static char *as_text_key(const char *secret)
{
    struct buf encoded = {0};
    base64_encode(&encoded, secret, strlen(secret));
    return buf_take(&encoded);
}

static enum authenticity verify(struct delivery *delivery, const char *secret)
{
    char *older = as_text_key(secret);
    enum authenticity found = verify_standard_webhook(delivery, secret);
    if (found == FORGED)
        found = verify_standard_webhook(delivery, older);
    free(older);
    return found;
}

static void sign(const char *text, const char *secret, time_t now, struct signed_event *out)
{
    char *older = as_text_key(secret);
    sign_standard_webhook(text, older, now, out);
    free(older);
}

/* Polar keeps a version for some months, and then knows no path under it. */
static bool may_lack_version(const struct answer *answer)
{
    return answer->status == 404 && text_is(json_text_at(answer->json, "detail"), "Not Found") &&
           fetch_reply_header(answer->reply, "Polar-Version") == NULL &&
           json_at(answer->json, "error") == NULL;
}

static const struct key_form key_forms[] = {
    {"polar_oat_", "an access token", "POLAR_API_KEY"},
    {"polar_whs_", "an endpoint's secret", "POLAR_WEBHOOK_SECRET"},
    {"whsec_", "an endpoint's secret", "POLAR_WEBHOOK_SECRET"},
    {0},
};

/* The sandbox's tokens look the same, but work only at its own address. */
static bool is_live(const struct provider_settings *settings)
{
    return provider_is_called_at(settings, LIVE_URL);
}

static const struct catalog_key catalog_keys[] = {
    {"packs", "polar_product", "polar_product", .folds_case = true, .sample_option = "item"},
    {"plans", "polar_products", "polar_product", .is_list = true, .folds_case = true,
     .sample_option = "price"},
    {0},
};

static const struct billing_api billing = {
    .title = "Polar",
    .catalog_keys = catalog_keys,
    .checkup = &polar_checkup,
    .account_fields = (const char *const[]){"creditd_account", "external_id", NULL},
    .checkout_code = "polar_product",
    .checkout = polar_checkout,
    .sets_trials = true,
    .portal = polar_portal,
    .find_customer = polar_find_customer,
    .cancel = polar_cancel,
    .resume = polar_resume,
    .list_subscriptions = polar_list_subscriptions,
    .list_missed_events = polar_list_missed_events,
};

const struct provider provider_polar = {
    .name = "polar",
    .secret_setting = "POLAR_WEBHOOK_SECRET",
    .warning_without_key = "without CREDITD_POLAR_API_KEY, chargebacks at Polar go unnoticed, as "
                           "it sends no webhook for them",
    .key_forms = key_forms,
    .is_live = is_live,
    .verify = verify,
    .read = polar_read,
    .sign = sign,
    .api_url = LIVE_URL,
    .key_header = BEARER_KEY,
    .version_header = "Polar-Version: 2026-10",
    .may_lack_version = may_lack_version,
    .billing = &billing,
};
