#include "ledger/catalog/limits.h"

#include "base/formats/json.h"
#include "base/text/text.h"

#include <ctype.h>
#include <string.h>

/* A word, or a duration as it is written. */
static json_t *read_window(struct reader *r, const struct yaml_tree *node,
                           UNUSED const struct rule *rule)
{
    if (node->kind != YAML_SCALAR || !isdigit((unsigned char)node->text[0]))
        return read_choice(r, node, CHOICE("day", "week", "month", "lifetime"));
    json_t *length = read_duration(r, node, RULE(.length = MAY_BE_SHORT));
    bool is_seconds = json_is_integer(length), is_months = json_is_object(length);
    json_decref(length);
    if (is_months)
        return reader_fault(r, node, "a window is not counted in months or years; write month");
    return is_seconds ? json_sprintf("%.*s%c", (int)strspn(node->text, "0123456789."), node->text,
                                     node->text[strlen(node->text) - 1])
                      : NULL;
}

static json_t *read_entitlement(struct reader *r, const struct yaml_tree *node,
                                const struct rule *rule)
{
    return node->kind == YAML_LIST || node->kind == YAML_MAP
               ? reader_fault(r, node, "must be true, false, a number or a text")
               : read_any(r, node, rule);
}

static void check_windows_differ(struct reader *r, const struct yaml_tree *node,
                                 const json_t *limits)
{
    for (size_t i = 0; i < json_array_size(limits); i++) {
        const char *per = json_text_at(json_array_get(limits, i), "per");
        for (size_t j = 0; j < i; j++)
            if (text_is(per, json_text_at(json_array_get(limits, j), "per")))
                reader_fault(r, node, "two limits have per: %s; keep the lower one", per);
    }
}

static void check_overage(struct reader *r, const struct yaml_tree *node, const json_t *overage)
{
    if (json_object_size(json_at(overage, "price")) == 0)
        reader_fault(r, node, "price is empty; give that of one credit, as in { usd: 0.01 }");
}

static void check_some_plan(struct reader *r, const struct yaml_tree *node, const json_t *plans)
{
    if (json_array_size(plans) == 0)
        reader_fault(r, node, "is empty, so no account would have it; name a plan, or remove it");
}

/* clang-format off */
static const struct rule name = {.read = read_name}, window = {.read = read_window};

const struct rule quotas_rule = {.read = read_map, .key = &name, .item = RECORD(
    REQUIRED("limit", RULE(.read = read_number, .places = WHOLE, .infinity = "unlimited")),
    REQUIRED("per", &window))};

const struct rule spend_limits_rule = {.read = read_list, .item = RECORD(
    REQUIRED("credits", RULE(.read = read_number, .places = CATALOG_PLACES)),
    REQUIRED("per", &window)
), .check = check_windows_differ};

const struct rule entitlements_rule = {.read = read_map, .key = &name, .item = RULE(.read = read_entitlement),
                                       .example = "{ projects: 20, export: true }"};

const struct rule overage_rule = {FIELDS(
    REQUIRED("price", RULE(.read = read_map, .key = RULE(.read = read_currency), .example = "{ usd: 0.01 }",
                           .item = RULE(.read = read_number, .places = FINE_PLACES, .is_positive = true))),
    REQUIRED("limit", RULE(.read = read_number, .places = CATALOG_PLACES, .is_positive = true))
), .check = check_overage};

const struct rule plans_rule = {.read = read_list, .item = RULE(.read = read_reference, .section = "plans"),
                                .check = check_some_plan};
/* clang-format on */
