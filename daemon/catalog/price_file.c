#include "daemon/catalog/price_file.h"

#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/catalog/rate_tiers.h"

#include <stdlib.h>
#include <string.h>

enum { MILLION = 1000000 };

/* A param, and each file's key for its rate. */
static const struct rate_name {
    const char *param, *litellm, *models_dev;
} rate_names[] = {
    {"input_tokens", "input_cost_per_token", "input"},
    {"cache_read_tokens", "cache_read_input_token_cost", "cache_read"},
    {"cache_write_tokens", "cache_creation_input_token_cost", "cache_write"},
    {"cache_write_1h_tokens", "cache_creation_input_token_cost_above_1hr", NULL},
    {"audio_input_tokens", "input_cost_per_audio_token", "input_audio"},
    {"image_input_tokens", "input_cost_per_image_token", NULL},
    {"output_tokens", "output_cost_per_token", "output"},
    {"audio_output_tokens", "output_cost_per_audio_token", "output_audio"},
    {"image_output_tokens", "output_cost_per_image_token", NULL},
};

/* Moves a price out of prices, so that those that remain are the ones that were left out. Routers
 * list -1 for "it depends", which is no rate. */
static void take_rate(json_t *rates, const char *param, json_t *prices, const char *key,
                      double factor)
{
    const json_t *price = json_object_get(prices, key);
    double rate = json_number_value(price) * factor;
    if (json_is_number(price) && rate >= 0 && rate <= RATE_MAX) {
        json_object_set_new(rates, param, json_real(rate));
        json_object_del(prices, key);
    }
}

/* Takes rates. */
static void add_tier(json_t *tiers, json_int_t above, json_t *rates)
{
    if (json_object_size(rates) > 0)
        rate_tiers_add(tiers, above, json_incref(rates));
    json_decref(rates);
}

static json_int_t whole_of(const json_t *number)
{
    double value = json_is_number(number) ? json_number_value(number) : -1;
    return value >= 0 && value <= RATE_MAX ? (json_int_t)value : -1;
}

/* Takes tiers. NULL if they have no rate for input. */
static json_t *model_new(const char *provider, const char *id, json_t *tiers,
                         const json_t *output_cap)
{
    json_t *model = NULL;
    rate_tiers_complete(tiers);
    if (rate_tiers_base(tiers, "input_tokens") != NULL)
        model = json_pack("{s:s, s:s*, s:O, s:[], s:[]}", "id", id, "provider", provider, "tiers",
                          tiers, "services", "left_out");
    /* What the lists give for an embedding is the size of its vector. */
    if (whole_of(output_cap) > 0 && json_number_value(rate_tiers_base(tiers, "output_tokens")) > 0)
        json_object_set_new(model, "max_output_tokens", json_integer(whole_of(output_cap)));
    json_decref(tiers);
    return model;
}

/* Takes tiers. Returns whether they have a rate for input, and so were added. */
static bool add_service(json_t *model, const char *param, const char *value, json_t *tiers)
{
    bool is_priced = rate_tiers_base(tiers, "input_tokens") != NULL;
    if (is_priced) {
        rate_tiers_complete_like(tiers, json_at(model, "tiers"));
        json_array_append_new(
            json_at(model, "services"),
            json_pack("{s:s, s:s, s:O}", "param", param, "value", value, "tiers", tiers));
    }
    json_decref(tiers);
    return is_priced;
}

/* Reasoning is billed as output, so a rate for it is lost only if it is another. */
static void leave_out(json_t *model, const char *key, const json_t *price, double factor)
{
    double gap = json_number_value(price) * factor -
                 json_number_value(rate_tiers_base(json_at(model, "tiers"), "output_tokens"));
    bool is_lost = json_is_number(price)
                       ? json_number_value(price) != 0 &&
                             (strstr(key, "reasoning") == NULL || gap > 1e-9 || gap < -1e-9)
                       : json_object_size(price) > 0;
    if (is_lost)
        json_array_append_new(json_at(model, "left_out"), json_string(key));
}

/* From keys such as input_cost_per_token_above_200k_tokens_flex. */
static json_t *litellm_rates(json_t *prices, long thousands, const char *service)
{
    json_t *rates = json_object();
    for (size_t i = 0; i < COUNT_OF(rate_names); i++) {
        char *key = thousands > 0 ? xasprintf("%s_above_%ldk_tokens%s", rate_names[i].litellm,
                                              thousands, service)
                                  : xasprintf("%s%s", rate_names[i].litellm, service);
        take_rate(rates, rate_names[i].param, prices, key, MILLION);
        free(key);
    }
    return rates;
}

/* service is the end of its keys, as in "_flex", and empty for the standard one. */
static json_t *litellm_tiers(json_t *tiers, const json_t *entry, json_t *prices,
                             const char *service)
{
    const char *key;
    json_t *unused;
    add_tier(tiers, 0, litellm_rates(prices, 0, service));
    json_object_foreach((json_t *)entry, key, unused) {
        const char *above = strstr(key, "_token_above_");
        long thousands = above != NULL ? strtol(above + strlen("_token_above_"), NULL, 10) : 0;
        if (thousands > 0 && thousands < MILLION)
            add_tier(tiers, thousands * 1000, litellm_rates(prices, thousands, service));
    }
    return tiers;
}

static json_t *litellm_standard_tiers(const json_t *entry, json_t *prices)
{
    json_t *tiers = json_array(), *range;
    size_t i;
    json_array_foreach(json_at(prices, "tiered_pricing"), i, range)
        add_tier(tiers, whole_of(json_array_get(json_at(range, "range"), 0)),
                 litellm_rates(range, 0, ""));
    json_t *rates = json_at(json_array_get(litellm_tiers(tiers, entry, prices, ""), 0), "rates");
    json_t *searches = json_at(prices, "search_context_cost_per_query");
    take_rate(rates, "web_searches", searches, "search_context_size_medium", MILLION);
    if (json_at(rates, "web_searches") != NULL)
        json_object_del(prices, "search_context_cost_per_query");
    /* A model that only draws has no rate for text. */
    if (json_at(rates, "output_tokens") == NULL)
        json_object_set(rates, "output_tokens", json_at(rates, "image_output_tokens"));
    return tiers;
}

/* The end of a key such as input_cost_per_token_flex, or NULL. */
static const char *litellm_service(const char *key)
{
    const char *input = rate_names[0].litellm;
    const char *end = text_starts(key, input) ? key + strlen(input) : "";
    return end[0] == '_' && end[1] != '\0' && strchr(end + 1, '_') == NULL ? end : NULL;
}

static json_t *read_litellm_model(const char *id, const json_t *entry)
{
    json_t *prices = json_deep_copy(entry), *price;
    json_t *model = model_new(NULL, id, litellm_standard_tiers(entry, prices),
                              json_at(entry, "max_output_tokens"));
    const char *key;
    json_object_foreach((json_t *)entry, key, price) {
        const char *service = litellm_service(key);
        if (service != NULL)
            add_service(model, "service_tier", text_is(service, "_batches") ? "batch" : service + 1,
                        litellm_tiers(json_array(), entry, prices, service));
    }
    json_object_foreach(prices, key, price)
        if (strstr(key, "cost") != NULL || strstr(key, "multiplier") != NULL ||
            text_is(key, "provider_specific_entry"))
            leave_out(model, key, price, MILLION);
    json_decref(prices);
    return model;
}

static json_t *models_dev_rates(json_t *prices)
{
    json_t *rates = json_object();
    for (size_t i = 0; i < COUNT_OF(rate_names); i++)
        take_rate(rates, rate_names[i].param, prices, rate_names[i].models_dev, 1);
    return rates;
}

static json_t *models_dev_tiers(json_t *cost)
{
    json_t *tiers = json_array(), *tier;
    size_t i;
    add_tier(tiers, 0, models_dev_rates(cost));
    json_array_foreach(json_at(cost, "tiers"), i, tier)
        add_tier(tiers, whole_of(json_at(tier, "tier.size")), models_dev_rates(tier));
    /* The older form stays beside tiers, even where their threshold is not 200,000. */
    if (json_array_size(json_at(cost, "tiers")) == 0)
        add_tier(tiers, 200000, models_dev_rates(json_at(cost, "context_over_200k")));
    json_object_del(cost, "context_over_200k");
    return tiers;
}

/* A mode is priced by the member of the request that chooses it. */
static void read_models_dev_mode(json_t *model, const char *name, const json_t *mode)
{
    const json_t *body = json_at(mode, "provider.body");
    const char *param = json_at(body, "speed") != NULL ? "speed" : "service_tier";
    const char *value = json_text_at(body, param);
    if (value == NULL || !add_service(model, param, value, models_dev_tiers(json_at(mode, "cost"))))
        leave_out(model, name, json_at(mode, "cost"), 1);
}

static json_t *read_models_dev_model(const char *provider, const char *id, const json_t *entry)
{
    json_t *copy = json_deep_copy(entry), *cost = json_at(copy, "cost"), *value;
    json_t *model = model_new(provider, id, models_dev_tiers(cost), json_at(entry, "limit.output"));
    const char *key;
    json_object_foreach(json_at(copy, "experimental.modes"), key, value)
        read_models_dev_mode(model, key, value);
    json_object_foreach(cost, key, value)
        leave_out(model, key, value, 1);
    json_decref(copy);
    return model;
}

json_t *price_file_models(const json_t *file, size_t *unpriced_count)
{
    json_t *models = json_array(), *entry, *model;
    const char *name, *id;
    size_t count = 0;
    json_object_foreach((json_t *)file, name, entry) {
        json_object_foreach(json_at(entry, "models"), id, model) {
            json_array_append_new(models, read_models_dev_model(name, id, model));
            count++;
        }
        if (json_at(entry, "models") == NULL && !text_is(name, "sample_spec")) {
            json_array_append_new(models, read_litellm_model(name, entry));
            count++;
        }
    }
    *unpriced_count = count - json_array_size(models);
    if (json_array_size(models) > 0)
        return models;
    json_decref(models);
    return NULL;
}
