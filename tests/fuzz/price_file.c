/* The lists of prices that `creditd import-prices` reads. */
#include "daemon/catalog/price_file.h"
#include "tests/fuzz/fuzz.h"

static void check_tiers(const json_t *tiers)
{
    int64_t below = -1;
    REQUIRE(json_whole_at(json_array_get(tiers, 0), "above", -1) == 0);
    for (size_t i = 0; i < json_array_size(tiers); i++) {
        const json_t *tier = json_array_get(tiers, i);
        const char *param;
        json_t *rate;
        REQUIRE(json_whole_at(tier, "above", -1) > below);
        below = json_whole_at(tier, "above", -1);
        REQUIRE(json_at(tier, "rates.input_tokens") != NULL);
        json_object_foreach(json_at(tier, "rates"), param, rate)
            REQUIRE(json_is_number(rate) && json_number_value(rate) >= 0 &&
                    json_number_value(rate) <= 1e9);
    }
}

void fuzz(const char *input, size_t length)
{
    size_t unpriced_count;
    json_t *file = json_loadb(input, length, 0, NULL);
    json_t *models = price_file_models(file, &unpriced_count);
    REQUIRE(models == NULL || json_array_size(models) > 0);
    for (size_t i = 0; i < json_array_size(models); i++) {
        REQUIRE(json_text_at(json_array_get(models, i), "id") != NULL);
        check_tiers(json_at(json_array_get(models, i), "tiers"));
        const json_t *services = json_at(json_array_get(models, i), "services");
        for (size_t j = 0; j < json_array_size(services); j++)
            check_tiers(json_at(json_array_get(services, j), "tiers"));
    }
    json_decref(models);
    json_decref(file);
}
