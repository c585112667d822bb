#include "ledger/catalog/products.h"

#include "base/formats/json.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>

/* A rule, with the provider's description of the key that it reads. */
struct provider_rule {
    struct rule rule; /* first, so that a reader finds the rest from it */
    const json_t *key;
    const char *interval; /* at which the price bills, if the catalog says */
};

/* Records that the id at node buys the pack or the plan that is being read. */
static json_t *read_product_id(struct reader *r, const struct yaml_tree *node,
                               const struct rule *rule)
{
    const json_t *key = ((const struct provider_rule *)rule)->key;
    const char *wrong_start = json_text_at(key, "wrong_start");
    json_t *id = read_name(r, node, rule);
    if (id == NULL)
        return NULL;
    if (wrong_start != NULL && text_starts(node->text, wrong_start))
        reader_fault(r, node, "\"%s\" %s", node->text, json_text_at(key, "mend"));
    char *code = xasprintf("%s:%s", json_text_at(key, "code"), node->text);
    if (json_is_true_at(key, "folds_case"))
        text_lower(code);
    void *owner = json_object_iter(json_object_get(r->products, code));
    if (owner != NULL)
        reader_fault(r, node, "\"%s\" already buys %s.%s; it can buy only one thing", node->text,
                     json_object_iter_key(owner), json_string_value(json_object_iter_value(owner)));
    else
        json_object_set_new(r->products, code,
                            json_pack("{s:s, s:s*}", r->section, r->entry, "interval",
                                      ((const struct provider_rule *)rule)->interval));
    free(code);
    return id;
}

/* One id, or a list of them. */
static json_t *read_product_ids(struct reader *r, const struct yaml_tree *node,
                                const struct rule *rule)
{
    struct provider_rule each = *(const struct provider_rule *)rule;
    each.rule.read = read_product_id;
    return node->kind == YAML_SCALAR ? read_product_id(r, node, rule)
                                     : read_list(r, node, &(struct rule){.item = &each.rule});
}

/* A list of ids, or those of each interval. Either gives a list. */
static json_t *read_plan_ids(struct reader *r, const struct yaml_tree *node,
                             const struct rule *rule)
{
    const json_t *key = ((const struct provider_rule *)rule)->key;
    const struct provider_rule any = {{.read = read_product_id}, key, NULL},
                               month = {{.read = read_product_id}, key, "month"},
                               year = {{.read = read_product_id}, key, "year"};
    if (node->kind != YAML_MAP)
        return read_list(r, node, &(struct rule){.item = &any.rule});
    const struct rule months = {.read = read_list, .item = &month.rule},
                      years = {.read = read_list, .item = &year.rule};
    const struct field intervals[] = {{"month", &months, false}, {"year", &years, false}, {0}};
    json_t *record = read_record(r, node, &(struct rule){.fields = intervals});
    json_t *ids = must(json_array());
    json_array_extend(ids, json_at(record, "month"));
    json_array_extend(ids, json_at(record, "year"));
    json_decref(record);
    return ids;
}

static json_t *keys_of_section(const struct reader *r)
{
    json_t *keys = must(json_array()), *provider, *key;
    const char *name;
    size_t i;
    json_object_foreach((json_t *)r->providers, name, provider)
        json_array_foreach(json_at(provider, "catalog_keys"), i, key)
            if (text_is(json_text_at(key, "section"), r->section != NULL ? r->section : ""))
                json_array_append(keys, key);
    return keys;
}

json_t *read_with_provider_keys(struct reader *r, const struct yaml_tree *node,
                                const struct rule *rule)
{
    json_t *keys = keys_of_section(r), *key;
    size_t own_count = 0, i;
    while (rule->fields[own_count].name != NULL)
        own_count++;
    struct field *fields = xcalloc(own_count + json_array_size(keys) + 1, sizeof *fields);
    struct provider_rule *rules = xcalloc(json_array_size(keys) + 1, sizeof *rules);
    memcpy(fields, rule->fields, own_count * sizeof *fields);
    json_array_foreach(keys, i, key) {
        rules[i].key = key;
        rules[i].rule.read = json_at(key, "code") == NULL      ? read_url
                             : json_is_true_at(key, "is_list") ? read_plan_ids
                                                               : read_product_ids;
        fields[own_count + i] = (struct field){json_text_at(key, "name"), &rules[i].rule, false};
    }
    json_t *record = read_record(r, node, &(struct rule){.fields = fields, .check = rule->check});
    free(rules);
    free(fields);
    json_decref(keys);
    return record;
}
