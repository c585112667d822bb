#include "ledger/catalog/review.h"

#include "base/formats/json.h"
#include "base/text/text.h"

bool has(const json_t *object, const char *key)
{
    return json_object_get(object, key) != NULL;
}

size_t count_of(const json_t *values)
{
    return json_is_array(values) ? json_array_size(values) : values != NULL;
}

const json_t *item_of(const json_t *values, size_t i)
{
    return json_is_array(values) ? json_array_get(values, i) : values;
}

bool is_listed(const json_t *names, const char *name)
{
    for (size_t i = 0; i < count_of(names); i++)
        if (text_is(json_string_value(item_of(names, i)), name))
            return true;
    return false;
}

const struct yaml_tree *node_of_key(const struct yaml_tree *node, const char *key)
{
    return yaml_member(node, key) != NULL ? yaml_member(node, key) : node;
}

struct review review_open(const json_t *operation, const json_t *providers)
{
    struct review v = {.operation = operation,
                       .variants = json_at(operation, "variants"),
                       .provider = json_object_get(providers, json_text_at(operation, "provider")),
                       .quantities = must(json_object()),
                       .priced = must(json_object())};
    const json_t *per = json_at(operation, "per");
    for (size_t i = 0; i < count_of(per); i++)
        json_object_set_new(v.quantities, json_string_value(item_of(per, i)), json_true());
    json_object_update(v.quantities, json_at(operation, "rates"));
    for (size_t i = 0; i < json_array_size(v.variants); i++) {
        const json_t *variant = json_array_get(v.variants, i);
        json_object_update(v.quantities, json_at(variant, "rates"));
        json_object_update(v.priced, json_at(variant, "when"));
        json_object_update(v.priced, json_at(variant, "above"));
    }
    json_object_update(v.priced, v.quantities);
    return v;
}

void review_close(struct review *review)
{
    json_decref(review->quantities);
    json_decref(review->priced);
}

const json_t *rule_of(const struct review *review, const char *param)
{
    return json_object_get(json_at(review->operation, "params"), param);
}

const json_t *fixed_value(const struct review *review, const char *param)
{
    const json_t *request = json_at(review->operation, "request");
    return has(request, param) ? json_object_get(request, param)
                               : json_object_get(json_at(request, "input"), param);
}

bool is_bounded(const struct review *review, const char *param)
{
    return has(rule_of(review, param), "one_of") || has(rule_of(review, param), "max");
}

bool is_measured(const struct review *review, const char *param)
{
    return has(json_at(review->operation, "measures"), param) ||
           text_is(json_text_at(review->provider, "measures"), param);
}
