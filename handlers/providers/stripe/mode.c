/* Which of Stripe's two modes the settings are for. */
#include "base/text/text.h"
#include "handlers/providers/stripe/stripe.h"

#include <strings.h>

const char *stripe_mode_of_key(const char *key)
{
    if (text_starts(key, "sk_live_") || text_starts(key, "rk_live_"))
        return "live";
    return text_starts(key, "sk_test_") || text_starts(key, "rk_test_") ? "test" : NULL;
}

const char *stripe_mode(const struct provider_settings *settings)
{
    if (settings->own[0] == NULL)
        return stripe_mode_of_key(settings->api_key);
    return strcasecmp(settings->own[0], "live") == 0 ? "live" : "test";
}
