#include "ledger/catalog/gateway.h"

#include "base/formats/json.h"
#include "base/text/text.h"

json_t *read_gateway(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    if (node->kind != YAML_LIST)
        return json_pack("[o]", rule->item->read(r, node, rule->item));
    return node->first != NULL ? read_list(r, node, rule)
                               : reader_fault(r, node, "is empty; name a provider, or remove it");
}

/* A price by the input's tokens alone is one for embeddings, which have no output. */
static bool needs_cap(const json_t *price)
{
    const json_t *rates = json_at(price, "rates");
    bool prices_output = has(price, "cost") || has(rates, "output_tokens") ||
                         (rates != NULL && !has(rates, "input_tokens"));
    return prices_output && !has(price, "max_output_tokens");
}

static bool lacks_cap(const struct review *v)
{
    bool lacks = needs_cap(v->operation);
    for (size_t i = 0; i < json_array_size(v->variants); i++)
        lacks |= needs_cap(json_array_get(v->variants, i));
    return lacks && !has(v->operation, "max_output_tokens");
}

static const char *first_key_among(const json_t *operation, const char *const *keys)
{
    while (*keys != NULL && !has(operation, *keys))
        keys++;
    return *keys;
}

void check_gateway(struct reader *r, const struct review *v, const struct yaml_tree *node)
{
    const json_t *operation = v->operation;
    const char *foreign =
        first_key_among(operation, TEXTS("provider", "measures", "once_per", "stock", "lasts"));
    if (!has(operation, "gateway")) {
        if (has(operation, "on_leave"))
            reader_fault(r, node_of_key(node, "on_leave"),
                         "on_leave is for calls through the gateway; add gateway, or remove it");
    } else if (foreign != NULL) {
        reader_fault(r, node_of_key(node, foreign),
                     "%s cannot go with gateway; make them two operations", foreign);
    } else if (lacks_cap(v)) {
        reader_fault(r, node_of_key(node, "gateway"),
                     "a call must have a cap to be held for; add max_output_tokens, as in 4096");
    } else if (json_is_true_at(operation, "public") && !has(v->priced, "model") &&
               !has(rule_of(v, "model"), "one_of")) {
        reader_fault(r, node_of_key(node, "public"),
                     "users may call only models that the catalog names; add variants with when: "
                     "{ model: NAME }, or params: { model: { one_of: [NAME] } }");
    } else if (has(v->quantities, "provider_cost") &&
               !has(rule_of(v, "provider_cost"), "default")) {
        reader_fault(r, node_of_key(node, "gateway"),
                     "a call's provider_cost is known only afterwards; say how much to hold, as "
                     "in params: { provider_cost: { default: 0.05 } }");
    }
}
