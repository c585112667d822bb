#include "ledger/catalog/mistakes.h"

#include "base/formats/json.h"
#include "base/text/text.h"
#include "ledger/catalog/values.h"
#include "ledger/catalog/variant_index.h"

#include <math.h>
#include <string.h>

/* Whether it is for every plan that the later one is for. */
static bool covers_plans(const json_t *earlier, const json_t *later)
{
    const json_t *own = json_at(earlier, "plans"), *others = json_at(later, "plans");
    for (size_t i = 0; own != NULL && i < count_of(others); i++)
        if (!is_listed(own, json_string_value(item_of(others, i))))
            return false;
    return own == NULL || others != NULL;
}

/* Whether every request that the later variant fits also fits the earlier one. */
static bool hides(const json_t *earlier, const json_t *later)
{
    const char *param;
    json_t *wanted;
    if (!covers_plans(earlier, later))
        return false;
    if (has(earlier, "during") && !json_equal(json_at(earlier, "during"), json_at(later, "during")))
        return false;
    if (value_number(json_at(earlier, "from_use_in_month")) >
        (has(later, "from_use_in_month") ? value_number(json_at(later, "from_use_in_month")) : 1))
        return false;
    json_object_foreach(json_at(earlier, "above"), param, wanted)
        if (!(value_number(json_object_get(json_at(later, "above"), param)) >=
              value_number(wanted)))
            return false;
    json_object_foreach(json_at(earlier, "when"), param, wanted) {
        const json_t *values = json_object_get(json_at(later, "when"), param);
        if (count_of(values) == 0)
            return false;
        for (size_t i = 0; i < count_of(values); i++)
            if (!value_matches(wanted, item_of(values, i)))
                return false;
    }
    return true;
}

/* The number of the first variant in the index that hides variant, counted from 1; else 0. */
static size_t hidden_by(const struct review *v, const json_t *index, const json_t *variant)
{
    json_t *places = variant_index_find(index, variant), *place;
    size_t i, first = 0;
    json_array_foreach(places, i, place) {
        size_t number = (size_t)json_integer_value(place) + 1;
        if ((first == 0 || number < first) &&
            hides(json_array_get(v->variants, number - 1), variant))
            first = number;
    }
    json_decref(places);
    return first;
}

/* One value of a list may be hidden while the others are not, or each by another variant. */
static void check_hidden(struct reader *r, const struct review *v, const struct yaml_tree *node,
                         size_t place, const json_t *earlier)
{
    const json_t *variant = json_array_get(v->variants, place);
    const char *param;
    json_t *values;
    size_t hider = hidden_by(v, earlier, variant);
    if (hider > 0) {
        reader_fault(r, node,
                     "variant %zu is never used, as variant %zu matches first; put the "
                     "narrower one above the wider",
                     place + 1, hider);
        return;
    }
    json_object_foreach(json_at(variant, "when"), param, values) {
        json_t *narrowed = json_deep_copy(variant);
        size_t hidden = 0;
        for (size_t i = 0; i < json_array_size(values); i++) {
            json_object_set(json_at(narrowed, "when"), param, json_array_get(values, i));
            hidden += hidden_by(v, earlier, narrowed) > 0;
        }
        if (hidden > 0 && hidden == json_array_size(values))
            reader_fault(r, node,
                         "variant %zu is never used, as earlier ones match each of its "
                         "values of %s; put the narrower one above the wider",
                         place + 1, param);
        json_decref(narrowed);
    }
}

static bool some_value_passes(const struct review *v, const char *param, const json_t *wanted)
{
    const json_t *choices = json_object_get(rule_of(v, param), "one_of");
    for (size_t i = 0; i < json_array_size(choices); i++)
        if (value_matches(wanted, json_array_get(choices, i)))
            return true;
    for (size_t i = 0; choices == NULL && i < count_of(wanted); i++)
        if (json_is_boolean(item_of(wanted, i)) ||
            rule_allows(rule_of(v, param), item_of(wanted, i)))
            return true;
    return false;
}

/* Why no request can have the value that a `when` wants, or NULL. */
static const char *why_unmatched(const struct review *v, const char *param, const json_t *wanted)
{
    const char *word = json_string_value(wanted);
    if (json_is_null(wanted) || count_of(wanted) == 0)
        return "it has no value, or two that differ; give it one value or a list";
    if (!some_value_passes(v, param, wanted))
        return "its rule under params refuses that value; add the value there, or remove the "
               "variant";
    if ((word != NULL && (word[0] == '>' || word[0] == '<')) || has(wanted, "above") ||
        has(wanted, "gt") || has(wanted, "min") || has(wanted, "max"))
        return "when compares for equality; for a threshold, use above";
    if (strchr(param, '.') != NULL && v->provider != NULL)
        return "a dot does not reach into an object; nest the keys, as in { engine: { type: x } }";
    return NULL;
}

static double largest_allowed(const struct review *v, const char *param)
{
    const json_t *choices = json_object_get(rule_of(v, param), "one_of");
    double largest = json_array_size(choices) > 0 ? 0 : INFINITY;
    for (size_t i = 0; i < json_array_size(choices); i++) {
        double choice = value_number(json_array_get(choices, i));
        largest = !(choice >= 0) ? INFINITY : choice > largest ? choice : largest;
    }
    double max = value_number(json_object_get(rule_of(v, param), "max"));
    return max < largest ? max : largest;
}

/* A request could name any plan in a param. */
static void check_plan_conditions(struct reader *r, const struct review *v,
                                  const struct yaml_tree *node, size_t place)
{
    const json_t *variant = json_array_get(v->variants, place),
                 *named = json_at(variant, "when.plan"), *own = json_at(variant, "plans");
    for (size_t i = 0; i < count_of(named); i++) {
        const char *plan = json_string_value(item_of(named, i));
        if (yaml_member(yaml_member(r->root, "plans"), plan) != NULL)
            reader_fault(r, node,
                         "variant %zu asks the request for its plan, and not the account; write "
                         "plans: [%s] beside when",
                         place + 1, plan);
    }
    bool is_reached = own == NULL || !has(v->operation, "plans");
    for (size_t i = 0; i < count_of(own); i++)
        is_reached |= is_listed(json_at(v->operation, "plans"), json_string_value(item_of(own, i)));
    if (!is_reached)
        reader_fault(r, node,
                     "variant %zu is never used, as the operation is for none of its plans",
                     place + 1);
}

static void check_conditions(struct reader *r, const struct review *v, const struct yaml_tree *node,
                             size_t place)
{
    const json_t *variant = json_array_get(v->variants, place);
    const char *param;
    json_t *wanted;
    json_object_foreach(json_at(variant, "when"), param, wanted)
        if (why_unmatched(v, param, wanted) != NULL)
            reader_fault(r, node, "variant %zu can never match on %s: %s", place + 1, param,
                         why_unmatched(v, param, wanted));
    json_object_foreach(json_at(variant, "above"), param, wanted)
        if (value_number(wanted) >= largest_allowed(v, param) && !is_measured(v, param))
            reader_fault(r, node,
                         "variant %zu can never match on %s: its rule under params allows "
                         "nothing above %s; lower the threshold",
                         place + 1, param, json_string_value(wanted));
}

/* A usage object becomes params with fixed names, so a rate under any other name counts nothing. */
static void check_rates(struct reader *r, const struct review *v, const struct yaml_tree *node,
                        const json_t *rates)
{
    static const char *const counted[] = {"input_tokens",
                                          "cache_read_tokens",
                                          "cache_write_tokens",
                                          "cache_write_1h_tokens",
                                          "output_tokens",
                                          "audio_input_tokens",
                                          "audio_output_tokens",
                                          "image_input_tokens",
                                          "image_output_tokens",
                                          "context_tokens",
                                          NULL};
    const char *param;
    json_t *rate;
    json_object_foreach((json_t *)rates, param, rate)
        if (strstr(param, "token") != NULL && !text_among(param, counted) &&
            rule_of(v, param) == NULL &&
            (has(rates, "input_tokens") || has(rates, "output_tokens") ||
             text_is(param, "prompt_tokens")))
            reader_fault(
                r, node,
                "usage gives no param %s, so its rate counts nothing; use "
                "input_tokens, cache_read_tokens, cache_write_tokens or output_tokens, or list it "
                "under params if you send it yourself",
                param);
    if (has(v->operation, "priced_in") && !has(v->operation, "rates_per") &&
        value_number(json_object_get(rates, "input_tokens")) >= 0.01)
        reader_fault(r, node,
                     "these rates are for a single token; add rates_per: 1000000, or rates_per: 1 "
                     "if that is meant");
}

static bool has_anywhere(const struct review *v, const char *key)
{
    for (size_t i = 0; i < json_array_size(v->variants); i++)
        if (has(json_array_get(v->variants, i), key))
            return true;
    return has(v->operation, key);
}

static void check_idle_keys(struct reader *r, const struct review *v, const struct yaml_tree *node)
{
    const char *param;
    json_t *unused;
    if (has(v->operation, "per") && !has_anywhere(v, "cost"))
        reader_fault(r, node_of_key(node, "per"),
                     "per multiplies cost, and there is none; add cost, or remove per");
    if (has(v->operation, "rates_per") && !has_anywhere(v, "rates"))
        reader_fault(r, node_of_key(node, "rates_per"),
                     "rates_per divides only rates, and there are none; remove it");
    if (has(v->operation, "counts_per") && !has(v->operation, "counts"))
        reader_fault(r, node_of_key(node, "counts_per"),
                     "counts_per counts against quotas, and there are none; add counts");
    json_object_foreach(json_at(v->operation, "measures"), param, unused)
        if (!has(v->priced, param))
            reader_fault(r, node_of_key(node, "measures"),
                         "%s is measured, but the price does not use it; name it in per or rates",
                         param);
}

static void check_open_values(struct reader *r, const struct review *v,
                              const struct yaml_tree *node)
{
    const char *first = json_string_value(item_of(json_at(v->operation, "per"), 0));
    const json_t *choices = json_object_get(rule_of(v, first), "one_of");
    for (size_t i = 0; i < json_array_size(choices) && !has(v->operation, "estimate"); i++)
        if (!(value_number(json_array_get(choices, i)) >= 0))
            reader_fault(r, node_of_key(node, "params"),
                         "one_of lets the model choose %s, but there is no quantity to hold for "
                         "it; add an estimate",
                         first);
}

void check_for_mistakes(struct reader *r, const struct review *v, const struct yaml_tree *node)
{
    const struct yaml_tree *list = yaml_member(node, "variants");
    json_t *earlier = must(json_object());
    size_t place = 0;
    for (const struct yaml_tree *variant = list != NULL ? list->first : NULL; variant != NULL;
         variant = variant->next, place++) {
        check_hidden(r, v, variant, place, earlier);
        variant_index_add(earlier, json_array_get(v->variants, place), place);
        check_conditions(r, v, variant, place);
        check_plan_conditions(r, v, variant, place);
        check_rates(r, v, variant, json_at(json_array_get(v->variants, place), "rates"));
    }
    json_decref(earlier);
    check_rates(r, v, node_of_key(node, "rates"), json_at(v->operation, "rates"));
    check_open_values(r, v, node);
    check_idle_keys(r, v, node);
}
