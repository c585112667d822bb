#include "ledger/catalog/warnings.h"

#include "base/formats/json.h"
#include "base/text/text.h"
#include "ledger/catalog/values.h"

/* Names under which providers take what makes a task dearer. */
static bool raises_bill(const char *field)
{
    /* clang-format off */
    return text_among(field, (const char *[]){
        "n", "count", "num_images", "num_outputs", "max_images", "batch_size", "num_frames", "n_frames",
        "duration", "seconds", "fps", "resolution", "size", "image_size", "megapixels", "width", "height",
        "quality", "generate_audio", "steps", "num_inference_steps", "max_tokens", "model", "version",
        "engine", NULL});
    /* clang-format on */
}

/* The provider may charge the same whatever its value. */
static void warn_of_open_field(struct reader *r, const struct review *v,
                               const struct yaml_tree *node, const char *field)
{
    if (raises_bill(field) && !has(v->priced, field) && !is_bounded(v, field) &&
        fixed_value(v, field) == NULL)
        reader_warn(
            r, node,
            "users can set %s, which may raise the provider's bill and not the price; price "
            "it, or limit it under params",
            field);
}

static void warn_of_public(struct reader *r, const struct review *v, const struct yaml_tree *node)
{
    const json_t *inputs = json_at(v->operation, "inputs");
    const char *param;
    json_t *rule;
    for (size_t i = 0; i < json_array_size(inputs); i++)
        warn_of_open_field(r, v, node_of_key(node, "inputs"),
                           json_string_value(json_array_get(inputs, i)));
    json_object_foreach(json_at(v->operation, "params"), param, rule)
        if (!has(rule, "default") && !is_listed(inputs, param))
            warn_of_open_field(r, v, node_of_key(node, "params"), param);

    /* Only users are refused: the server's own jobs run. */
    param = json_string_value(item_of(json_at(v->operation, "per"), 0));
    bool is_endless =
        has(v->provider, "measures") || (is_measured(v, param) && !is_bounded(v, param));
    if (param != NULL && is_endless && !has(v->operation, "estimate") &&
        fixed_value(v, param) == NULL)
        reader_warn(
            r, node_of_key(node, "public"),
            "users cannot order this, as the provider decides its %s; add an estimate to hold",
            param);
}

/* Several operations may share one list of variants. */
static void warn_of_fixed_variants(struct reader *r, const struct review *v,
                                   const struct yaml_tree *node)
{
    const char *param;
    json_t *unused;
    json_object_foreach(v->priced, param, unused) {
        bool is_wanted = false, is_matched = false;
        for (size_t i = 0; i < json_array_size(v->variants); i++) {
            const json_t *wanted =
                json_object_get(json_at(json_array_get(v->variants, i), "when"), param);
            is_wanted = is_wanted || wanted != NULL;
            is_matched =
                is_matched || (wanted != NULL && value_matches(wanted, fixed_value(v, param)));
        }
        if (fixed_value(v, param) != NULL && is_wanted && !is_matched)
            reader_warn(
                r, node_of_key(node, "request"),
                "request always sends a value of %s that no variant names; check its spelling",
                param);
    }
}

void warn_of_operation(struct reader *r, const struct review *v, const struct yaml_tree *node)
{
    const json_t *per = json_at(v->operation, "per");
    const char *measured = json_text_at(v->provider, "measures");
    warn_of_fixed_variants(r, v, node);
    if (per != NULL && measured != NULL && !is_listed(per, measured) &&
        !has(v->operation, "measures"))
        reader_warn(
            r, node_of_key(node, "per"),
            "is billed on the %s that its job states; to bill what %s measures, write per: %s",
            json_string_value(item_of(per, 0)), json_text_at(v->operation, "provider"), measured);
    if (has(v->operation, "markup") && !has(v->operation, "priced_in") &&
        yaml_member(r->root, "credit_value") != NULL)
        reader_warn(
            r, node_of_key(node, "markup"),
            "this price is in credits; if it is money, add priced_in, and otherwise put the "
            "markup into it");
    if (json_is_true_at(v->provider, "needs_route") && !has(v->operation, "route"))
        reader_warn(r, node_of_key(node, "provider"),
                    "creditd cannot submit or poll its jobs with no route; add %s",
                    json_text_at(v->provider, "route_form"));
    if (json_is_true_at(v->operation, "public") && v->provider != NULL)
        warn_of_public(r, v, node);
}
