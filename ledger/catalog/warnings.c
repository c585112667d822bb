#include "ledger/catalog/warnings.h"

#include "base/formats/json.h"
#include "base/text/text.h"
#include "ledger/catalog/values.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* One operation under review. */
struct review {
    struct reader *reader;
    const struct yaml_tree *node;
    const json_t *operation, *variants, *provider;
    const char *nest;   /* the member in which its route wants the model's input, or NULL */
    json_t *quantities; /* owned: a set of the params that are multiplied */
    json_t *priced;     /* owned: those, and the params that choose a variant */
};

#define WARN(review, key, ...) \
    reader_warn((review)->reader, node_or_self((review)->node, key), __VA_ARGS__)

static const struct yaml_tree *node_or_self(const struct yaml_tree *node, const char *key)
{
    return yaml_member(node, key) != NULL ? yaml_member(node, key) : node;
}

static bool has(const json_t *object, const char *key)
{
    return json_object_get(object, key) != NULL;
}

/* A value or a list of values, as a list. */
static size_t count_of(const json_t *values)
{
    return json_is_array(values) ? json_array_size(values) : values != NULL;
}

static const json_t *item_of(const json_t *values, size_t i)
{
    return json_is_array(values) ? json_array_get(values, i) : values;
}

static const json_t *rule_of(const struct review *v, const char *param)
{
    return json_object_get(json_at(v->operation, "params"), param);
}

/* What `request` always sends for the param, at either depth. */
static const json_t *fixed_value(const struct review *v, const char *param)
{
    const json_t *request = json_at(v->operation, "request");
    const json_t *nested =
        json_object_get(json_object_get(request, v->nest != NULL ? v->nest : "input"), param);
    const json_t *top = json_object_get(request, param);
    return nested != NULL && (v->nest != NULL || top == NULL) ? nested : top;
}

static bool is_listed(const json_t *names, const char *name)
{
    for (size_t i = 0; i < count_of(names); i++)
        if (text_is(json_string_value(item_of(names, i)), name))
            return true;
    return false;
}

static bool is_measured(const struct review *v, const char *param)
{
    return has(json_at(v->operation, "measures"), param) ||
           text_is(json_text_at(v->provider, "measures"), param);
}

/* Whether every request that the later variant fits also fits the earlier one. */
static bool hides(const json_t *earlier, const json_t *later)
{
    const char *param;
    json_t *wanted;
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

/* The number of the first variant before place that hides variant, counted from 1; else 0. */
static size_t hidden_by(const struct review *v, size_t place, const json_t *variant)
{
    for (size_t i = 0; i < place; i++)
        if (hides(json_array_get(v->variants, i), variant))
            return i + 1;
    return 0;
}

/* One value of a list may be hidden while the others are not, or each by another variant. */
static void warn_of_hidden(const struct review *v, const struct yaml_tree *node, size_t place)
{
    const json_t *variant = json_array_get(v->variants, place);
    const char *param;
    json_t *values;
    size_t hider = hidden_by(v, place, variant);
    if (hider > 0) {
        reader_warn(v->reader, node,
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
            hidden += hidden_by(v, place, narrowed) > 0;
        }
        if (hidden > 0 && hidden == json_array_size(values))
            reader_warn(v->reader, node,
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
    const json_t *fixed = fixed_value(v, param);
    if (json_is_null(wanted) || count_of(wanted) == 0)
        return "it has no value, or two that differ; give it one value or a list";
    if (fixed != NULL && !value_matches(wanted, fixed))
        return "request always sends another value; remove one of them";
    if (!some_value_passes(v, param, wanted))
        return "its rule under params refuses that value; add the value there";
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

static void warn_of_conditions(const struct review *v, const struct yaml_tree *node, size_t place)
{
    const json_t *variant = json_array_get(v->variants, place);
    const char *param;
    json_t *wanted;
    json_object_foreach(json_at(variant, "when"), param, wanted)
        if (why_unmatched(v, param, wanted) != NULL)
            reader_warn(v->reader, node, "variant %zu can never match on %s: %s", place + 1, param,
                        why_unmatched(v, param, wanted));
    json_object_foreach(json_at(variant, "above"), param, wanted)
        if (value_number(wanted) >= largest_allowed(v, param) && !is_measured(v, param))
            reader_warn(v->reader, node,
                        "variant %zu can never match on %s: its rule under params allows "
                        "nothing above %s; lower the threshold",
                        place + 1, param, json_string_value(wanted));
}

/* A usage object becomes params with fixed names, so a rate under any other name counts nothing. */
static void warn_of_rates(const struct review *v, const struct yaml_tree *node, const json_t *rates)
{
    static const char *const counted[] = {
        "input_tokens",          "cache_read_tokens", "cache_write_tokens",
        "cache_write_1h_tokens", "output_tokens",     "audio_input_tokens",
        "audio_output_tokens",   "context_tokens",    NULL};
    const char *param;
    json_t *rate;
    json_object_foreach((json_t *)rates, param, rate)
        if (strstr(param, "token") != NULL && !text_among(param, counted) &&
            rule_of(v, param) == NULL &&
            (has(rates, "input_tokens") || has(rates, "output_tokens") ||
             text_is(param, "prompt_tokens")))
            reader_warn(
                v->reader, node,
                "usage gives no param %s, so its rate counts nothing; use "
                "input_tokens, cache_read_tokens, cache_write_tokens or output_tokens, or list it "
                "under params if you send it yourself",
                param);
    if (has(v->operation, "priced_in") && !has(v->operation, "rates_per") &&
        value_number(json_object_get(rates, "input_tokens")) >= 0.01)
        reader_warn(v->reader, node, "these rates are for a single token; add rates_per: 1000000");
}

static void warn_of_variants(const struct review *v)
{
    const struct yaml_tree *list = yaml_member(v->node, "variants");
    size_t place = 0;
    for (const struct yaml_tree *node = list != NULL ? list->first : NULL; node != NULL;
         node = node->next, place++) {
        warn_of_hidden(v, node, place);
        warn_of_conditions(v, node, place);
        warn_of_rates(v, node, json_at(json_array_get(v->variants, place), "rates"));
    }
}

static void warn_of_misplaced(const struct review *v)
{
    const json_t *request = json_at(v->operation, "request");
    const char *param;
    json_t *unused;
    json_object_foreach(v->priced, param, unused) {
        if (v->nest != NULL && has(request, param) &&
            !text_is(param, json_text_at(v->provider, "model_field")))
            WARN(v, "request",
                 "request has %s at the top, where this route does not read it; write "
                 "%s: { %s: ... }",
                 param, v->nest, param);
        else if (v->nest == NULL && has(json_object_get(request, "input"), param))
            WARN(v, "request",
                 "request has %s under input, where this route does not read it; move it "
                 "to the top",
                 param);
    }
}

/* Names under which providers take what makes a task dearer. */
static bool raises_bill(const char *field)
{
    return text_among(field, (const char *[]){"n",
                                              "count",
                                              "num_images",
                                              "num_outputs",
                                              "max_images",
                                              "batch_size",
                                              "num_frames",
                                              "n_frames",
                                              "duration",
                                              "seconds",
                                              "fps",
                                              "resolution",
                                              "size",
                                              "image_size",
                                              "megapixels",
                                              "width",
                                              "height",
                                              "quality",
                                              "generate_audio",
                                              "steps",
                                              "num_inference_steps",
                                              "max_tokens",
                                              "model",
                                              "version",
                                              "engine",
                                              NULL});
}

static bool is_bounded(const json_t *rule)
{
    return has(rule, "one_of") || has(rule, "max");
}

/* Whether a variant names a value of the param, which then has others than true and false. */
static bool has_named_values(const struct review *v, const char *param)
{
    for (size_t i = 0; i < json_array_size(v->variants); i++) {
        const json_t *wanted =
            json_object_get(json_at(json_array_get(v->variants, i), "when"), param);
        if (wanted != NULL && !json_is_boolean(item_of(wanted, 0)) && !is_switch_word(wanted))
            return true;
    }
    return false;
}

/* How a user can get round the price of a param that is theirs to set. */
static void warn_of_evasion(const struct review *v, const char *param)
{
    const json_t *rule = rule_of(v, param), *per = json_at(v->operation, "per");
    bool may_be_left_out = !has(rule, "default") && !json_is_true_at(rule, "required");
    bool has_own_price = has(v->operation, "cost") || has(v->operation, "rates");
    bool chooses_variant = !has(v->quantities, param) && has_own_price;
    bool is_one_of_several_rates = has(v->quantities, param) && !is_listed(per, param) &&
                                   json_object_size(v->quantities) > count_of(per) + 1;
    if (chooses_variant && may_be_left_out)
        WARN(v, "variants",
             "a user who leaves %s out gets the provider's default at the base price; give "
             "it a default under params",
             param);
    if (chooses_variant && has_named_values(v, param) && !is_bounded(rule) &&
        is_listed(json_at(v->operation, "inputs"), param))
        WARN(v, "variants",
             "a user who sends a value of %s that no variant names gets it at the base price; "
             "give it a one_of under params",
             param);
    if (is_one_of_several_rates && may_be_left_out)
        WARN(v, "rates",
             "a user who leaves %s out gets the provider's default for nothing; give it a "
             "default under params, or measure it",
             param);
}

/* Users write the input of a public operation, and the seller pays the provider for whatever it
 * asks. */
static void warn_of_open_input(const struct review *v)
{
    const json_t *inputs = json_at(v->operation, "inputs");
    const char *param;
    json_t *unused;
    if (inputs == NULL)
        WARN(v, "public",
             "users can add any field to the input, such as a count or a size that raises the "
             "provider's bill and not the price; list the allowed ones under inputs");
    for (size_t i = 0; i < json_array_size(inputs); i++) {
        param = json_string_value(json_array_get(inputs, i));
        if (raises_bill(param) && !has(v->priced, param) && !is_bounded(rule_of(v, param)) &&
            fixed_value(v, param) == NULL)
            WARN(v, "inputs",
                 "users can set %s, which may raise the provider's bill and not the price; price "
                 "it, or limit it under params",
                 param);
    }
    json_object_foreach(v->priced, param, unused)
        if (!is_measured(v, param) && fixed_value(v, param) == NULL)
            warn_of_evasion(v, param);
}

static bool has_anywhere(const struct review *v, const char *key)
{
    for (size_t i = 0; i < json_array_size(v->variants); i++)
        if (has(json_array_get(v->variants, i), key))
            return true;
    return has(v->operation, key);
}

static void warn_of_quantities(const struct review *v)
{
    const json_t *per = json_at(v->operation, "per");
    const char *first = json_string_value(item_of(per, 0)),
               *measured = json_text_at(v->provider, "measures");
    const json_t *choices = first != NULL ? json_object_get(rule_of(v, first), "one_of") : NULL;
    for (size_t i = 0; i < json_array_size(choices) && !has(v->operation, "estimate"); i++)
        if (!(value_number(json_array_get(choices, i)) >= 0))
            WARN(v, "params",
                 "one_of lets the model choose %s, but there is no quantity to hold for it; add "
                 "an estimate",
                 first);
    if (per != NULL && measured != NULL && !is_listed(per, measured) &&
        !has(v->operation, "measures"))
        WARN(v, "per",
             "is billed on the %s that its job states; to bill what %s measures, write per: %s",
             first, json_text_at(v->operation, "provider"), measured);
}

static void warn_of_idle_keys(const struct review *v)
{
    const char *param;
    json_t *unused;
    if (has(v->operation, "per") && !has_anywhere(v, "cost"))
        WARN(v, "per", "per multiplies cost, and there is none; add cost, or remove per");
    if (has(v->operation, "rates_per") && !has_anywhere(v, "rates"))
        WARN(v, "rates_per", "rates_per divides only rates, and there are none; remove it");
    if (has(v->operation, "markup") && !has(v->operation, "priced_in") &&
        yaml_member(v->reader->root, "credit_value") != NULL)
        WARN(v, "markup",
             "this price is in credits; if it is money, add priced_in, and otherwise put the "
             "markup into it");
    if (has(v->operation, "counts_per") && !has(v->operation, "counts"))
        WARN(v, "counts_per", "counts_per counts against quotas, and there are none; add counts");
    json_object_foreach(json_at(v->operation, "measures"), param, unused)
        if (!has(v->priced, param))
            WARN(v, "measures",
                 "%s is measured, but the price does not use it; name it in per or rates", param);
    if (json_is_true_at(v->provider, "needs_route") && !has(v->operation, "route"))
        WARN(v, "provider", "creditd cannot submit or poll its jobs with no route; add %s",
             json_text_at(v->provider, "route_form"));
}

static void gather_params(struct review *v)
{
    const json_t *per = json_at(v->operation, "per");
    for (size_t i = 0; i < count_of(per); i++)
        json_object_set_new(v->quantities, json_string_value(item_of(per, i)), json_true());
    json_object_update(v->quantities, json_at(v->operation, "rates"));
    for (size_t i = 0; i < json_array_size(v->variants); i++) {
        const json_t *variant = json_array_get(v->variants, i);
        json_object_update(v->quantities, json_at(variant, "rates"));
        json_object_update(v->priced, json_at(variant, "when"));
        json_object_update(v->priced, json_at(variant, "above"));
    }
    json_object_update(v->priced, v->quantities);
}

static const char *nest_of(const json_t *provider, const char *route)
{
    const json_t *nests = json_at(provider, "nests_input");
    if (route == NULL)
        route = json_string_value(json_array_get(json_at(provider, "routes"), 0));
    return json_string_value(json_object_get(nests, has(nests, route) ? route : "*"));
}

void warn_of_operation(struct reader *r, const struct yaml_tree *node, const json_t *operation)
{
    struct review v = {.reader = r,
                       .node = node,
                       .operation = operation,
                       .variants = json_at(operation, "variants"),
                       .provider =
                           json_object_get(r->providers, json_text_at(operation, "provider")),
                       .quantities = json_object(),
                       .priced = json_object()};
    v.nest = nest_of(v.provider, json_text_at(operation, "route"));
    gather_params(&v);
    warn_of_variants(&v);
    warn_of_rates(&v, node_or_self(node, "rates"), json_at(operation, "rates"));
    warn_of_quantities(&v);
    warn_of_misplaced(&v);
    warn_of_idle_keys(&v);
    if (json_is_true_at(operation, "public") && v.provider != NULL)
        warn_of_open_input(&v);
    json_decref(v.quantities);
    json_decref(v.priced);
}
