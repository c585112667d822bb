#include "daemon/catalog/price_file.h"

#include "base/formats/json.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>

enum { MILLION = 1000000, RATE_MAX = 1000000000 };
#define IMAGE_OUTPUT "output_cost_per_image_token"

/* A param, and each file's key for its rate. */
static const struct rate_name {
    const char *param, *litellm, *models_dev;
} rate_names[] = {
    {"input_tokens", "input_cost_per_token", "input"},
    {"cache_read_tokens", "cache_read_input_token_cost", "cache_read"},
    {"cache_write_tokens", "cache_creation_input_token_cost", "cache_write"},
    {"cache_write_1h_tokens", "cache_creation_input_token_cost_above_1hr", NULL},
    {"audio_input_tokens", "input_cost_per_audio_token", "input_audio"},
    {"output_tokens", "output_cost_per_token", "output"},
    {"audio_output_tokens", "output_cost_per_audio_token", "output_audio"},
};

/* Routers list a price of -1 for "it depends", which is no rate. */
static void set_rate(json_t *rates, const char *param, const json_t *price, double factor)
{
    double rate = json_number_value(price) * factor;
    if (json_is_number(price) && rate >= 0 && rate <= RATE_MAX)
        json_object_set_new(rates, param, json_real(rate));
}

/* Takes rates. Keeps the tiers in order, and the first of two with one threshold. */
static void add_tier(json_t *tiers, json_int_t above, json_t *rates)
{
    size_t place = 0;
    while (place < json_array_size(tiers) &&
           json_whole_at(json_array_get(tiers, place), "above", 0) < above)
        place++;
    if (json_object_size(rates) > 0 && above >= 0 && above <= RATE_MAX &&
        json_whole_at(json_array_get(tiers, place), "above", -1) != above)
        json_array_insert_new(tiers, place,
                              json_pack("{s:I, s:O}", "above", above, "rates", rates));
    json_decref(rates);
}

static json_int_t whole_of(const json_t *number)
{
    double value = json_is_number(number) ? json_number_value(number) : -1;
    return value >= 0 && value <= RATE_MAX ? (json_int_t)value : -1;
}

/* A tier lists only what it changes. But an hour's write that it leaves out must not stay cheaper
 * than the five minutes' that it raises. */
static void inherit_rates(const json_t *tiers)
{
    for (size_t i = 1; i < json_array_size(tiers); i++) {
        json_t *rates = json_at(json_array_get(tiers, i), "rates");
        json_object_update_missing(rates, json_at(json_array_get(tiers, i - 1), "rates"));
        if (json_number_value(json_at(rates, "cache_write_1h_tokens")) <
            json_number_value(json_at(rates, "cache_write_tokens")))
            json_object_del(rates, "cache_write_1h_tokens");
    }
}

/* A write listed at 0 has no surcharge, but is still input. */
static void drop_free_writes(const json_t *tiers)
{
    for (size_t i = 0; i < json_array_size(tiers); i++) {
        json_t *rates = json_at(json_array_get(tiers, i), "rates");
        if (json_number_value(json_at(rates, "cache_write_tokens")) == 0)
            json_object_del(rates, "cache_write_tokens");
    }
}

/* Whether the file has a rate, for a million, and the lowest tier has another at that path. */
static bool has_other_rate(const json_t *tiers, const char *path, double rate)
{
    double gap = rate - json_number_value(json_at(json_array_get(tiers, 0), path));
    return rate > 0 && (gap > 1e-9 || gap < -1e-9);
}

static const char *reasoning_caveat(const json_t *tiers, double rate)
{
    return has_other_rate(tiers, "rates.output_tokens", rate)
               ? "The file has another rate for reasoning, which is billed as output here."
               : NULL;
}

/* Takes tiers. */
static void add_model(json_t *models, const char *provider, const char *id, json_t *tiers,
                      const char *caveat)
{
    const json_t *base = json_array_get(tiers, 0);
    inherit_rates(tiers);
    drop_free_writes(tiers);
    if (json_whole_at(base, "above", -1) == 0 && json_at(base, "rates.input_tokens") != NULL)
        json_array_append_new(models, json_pack("{s:s, s:s*, s:O, s:s*}", "id", id, "provider",
                                                provider, "tiers", tiers, "caveat", caveat));
    json_decref(tiers);
}

static json_t *litellm_rates(const json_t *prices, const char *suffix)
{
    json_t *rates = json_object();
    for (size_t i = 0; i < COUNT_OF(rate_names); i++) {
        char *key = xasprintf("%s%s", rate_names[i].litellm, suffix);
        set_rate(rates, rate_names[i].param, json_object_get(prices, key), MILLION);
        free(key);
    }
    return rates;
}

static double litellm_rate(const json_t *model, const char *key)
{
    return json_number_value(json_at(model, key)) * MILLION;
}

static const char *litellm_caveat(const json_t *model, const json_t *tiers)
{
    if (has_other_rate(tiers, "rates.output_tokens", litellm_rate(model, IMAGE_OUTPUT)) ||
        has_other_rate(tiers, "rates.input_tokens",
                       litellm_rate(model, "input_cost_per_image_token")))
        return "The file has other rates for images, whose tokens are billed at these.";
    return reasoning_caveat(tiers, litellm_rate(model, "output_cost_per_reasoning_token"));
}

static void read_litellm_model(json_t *models, const char *id, json_t *model)
{
    json_t *tiers = json_array(), *value;
    const char *key;
    size_t i;
    json_array_foreach(json_at(model, "tiered_pricing"), i, value)
        add_tier(tiers, whole_of(json_array_get(json_at(value, "range"), 0)),
                 litellm_rates(value, ""));
    add_tier(tiers, 0, litellm_rates(model, ""));
    /* As in input_cost_per_token_above_200k_tokens. One that goes on, with _priority, is for
     * another service. */
    json_object_foreach(model, key, value) {
        const char *suffix = strstr(key, "_token_above_");
        char *unit = NULL;
        long thousands = suffix != NULL ? strtol(suffix + strlen("_token_above_"), &unit, 10) : 0;
        if (text_is(unit, "k_tokens") && thousands > 0 && thousands < MILLION)
            add_tier(tiers, thousands * 1000, litellm_rates(model, suffix + strlen("_token")));
    }
    json_t *rates = json_at(json_array_get(tiers, 0), "rates");
    set_rate(rates, "web_searches",
             json_at(model, "search_context_cost_per_query.search_context_size_medium"), MILLION);
    /* An image model's output is its images. Its rate for text is far lower, or missing. */
    if (text_is(json_text_at(model, "mode"), "image_generation") ||
        json_at(rates, "output_tokens") == NULL)
        set_rate(rates, "output_tokens", json_at(model, IMAGE_OUTPUT), MILLION);
    add_model(models, NULL, id, tiers, litellm_caveat(model, tiers));
}

static json_t *models_dev_rates(const json_t *prices)
{
    json_t *rates = json_object();
    for (size_t i = 0; i < COUNT_OF(rate_names); i++)
        set_rate(rates, rate_names[i].param, json_object_get(prices, rate_names[i].models_dev), 1);
    return rates;
}

static void read_models_dev_model(json_t *models, const char *provider, const char *id,
                                  const json_t *cost)
{
    json_t *tiers = json_array(), *tier;
    size_t i;
    add_tier(tiers, 0, models_dev_rates(cost));
    json_array_foreach(json_at(cost, "tiers"), i, tier)
        add_tier(tiers, whole_of(json_at(tier, "tier.size")), models_dev_rates(tier));
    /* The older form stays beside tiers, even where their threshold is not 200,000. */
    if (json_array_size(json_at(cost, "tiers")) == 0)
        add_tier(tiers, 200000, models_dev_rates(json_at(cost, "context_over_200k")));
    add_model(models, provider, id, tiers,
              reasoning_caveat(tiers, json_number_value(json_at(cost, "reasoning"))));
}

json_t *price_file_models(const json_t *file)
{
    json_t *models = json_array(), *entry, *model;
    const char *name, *id;
    json_object_foreach((json_t *)file, name, entry) {
        json_object_foreach(json_at(entry, "models"), id, model)
            read_models_dev_model(models, name, id, json_at(model, "cost"));
        if (!text_is(name, "sample_spec"))
            read_litellm_model(models, name, entry);
    }
    if (json_array_size(models) > 0)
        return models;
    json_decref(models);
    return NULL;
}
