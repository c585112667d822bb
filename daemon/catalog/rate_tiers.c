#include "daemon/catalog/rate_tiers.h"

#include "base/formats/json.h"
#include "base/text/text.h"

#include <string.h>

static json_int_t threshold_of(const json_t *tier)
{
    return json_whole_at(tier, "above", -1);
}

void rate_tiers_add(json_t *tiers, json_int_t above, json_t *rates)
{
    size_t place = 0;
    while (place < json_array_size(tiers) && threshold_of(json_array_get(tiers, place)) < above)
        place++;
    if (above >= 0 && above <= RATE_MAX && threshold_of(json_array_get(tiers, place)) != above)
        json_array_insert_new(tiers, place,
                              json_pack("{s:I, s:O}", "above", above, "rates", rates));
    json_decref(rates);
}

/* Those in force just above that many tokens. */
static json_t *rates_above(const json_t *tiers, json_int_t above)
{
    json_t *rates = NULL, *tier;
    size_t i;
    json_array_foreach(tiers, i, tier)
        if (threshold_of(tier) <= above)
            rates = json_at(tier, "rates");
    return rates;
}

const json_t *rate_tiers_base(const json_t *tiers, const char *param)
{
    return json_object_get(rates_above(tiers, 0), param);
}

void rate_tiers_complete(const json_t *tiers)
{
    json_t *tier;
    size_t i;
    json_array_foreach(tiers, i, tier) {
        json_t *rates = json_at(tier, "rates");
        if (i > 0)
            json_object_update_missing(rates, json_at(json_array_get(tiers, i - 1), "rates"));
        double write = json_number_value(json_at(rates, "cache_write_tokens"));
        /* An hour's write must not stay cheaper than the five minutes' that a tier raises. */
        if (json_number_value(json_at(rates, "cache_write_1h_tokens")) < write)
            json_object_del(rates, "cache_write_1h_tokens");
        /* A write listed at 0 has no surcharge, but is still input. */
        if (write == 0)
            json_object_del(rates, "cache_write_tokens");
    }
}

/* How many times the standard rate a service charges for the param. Providers' discounts and
 * surcharges apply to all tokens, and not to searches. */
static double service_factor(const json_t *tiers, const json_t *standard, const char *param)
{
    const char *like = strstr(param, "output") != NULL && rate_tiers_base(tiers, "output_tokens")
                           ? "output_tokens"
                           : "input_tokens";
    double usual = json_number_value(rate_tiers_base(standard, like));
    return text_is(param, "web_searches") || usual == 0
               ? 1
               : json_number_value(rate_tiers_base(tiers, like)) / usual;
}

void rate_tiers_complete_like(json_t *tiers, const json_t *standard)
{
    json_t *listed = json_deep_copy(tiers), *tier, *rate;
    const char *param;
    size_t i;
    json_array_foreach(standard, i, tier)
        rate_tiers_add(tiers, threshold_of(tier), json_object());
    json_array_foreach(tiers, i, tier) {
        json_t *rates = json_at(tier, "rates");
        json_object_foreach(rates_above(standard, threshold_of(tier)), param, rate) {
            double scaled = json_number_value(rate) * service_factor(listed, standard, param);
            if (json_object_get(rates, param) == NULL)
                json_object_set_new(rates, param, json_real(scaled < RATE_MAX ? scaled : RATE_MAX));
        }
    }
    rate_tiers_complete(tiers);
    json_decref(listed);
}
