#include "ledger/catalog/operations.h"

#include "base/formats/json.h"
#include "base/text/text.h"
#include "ledger/catalog/gateway.h"
#include "ledger/catalog/limits.h"
#include "ledger/catalog/mistakes.h"
#include "ledger/catalog/values.h"
#include "ledger/catalog/warnings.h"
#include "ledger/catalog/wording.h"

#include <regex.h>
#include <string.h>

static const char *short_name(const char *param)
{
    return text_starts(param, "input.") && param[strlen("input.")] != '\0'
               ? param + strlen("input.")
               : param;
}

/* input.resolution is the param resolution. */
static json_t *read_param(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    json_t *name = read_name(r, node, rule);
    if (name != NULL)
        json_string_set(name, short_name(node->text));
    return name;
}

/* One param as a string, and several as a list. */
static json_t *read_per(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    if (node->kind != YAML_LIST)
        return read_param(r, node, rule);
    return node->first != NULL ? read_list(r, node, rule)
                               : reader_fault(r, node, "is empty; name a param, or remove it");
}

/* A third decimal is of use only where the cost is multiplied or converted, or credits have one. */
static json_t *read_cost(struct reader *r, const struct yaml_tree *node,
                         UNUSED const struct rule *rule)
{
    const struct yaml_tree *operation = yaml_member(yaml_member(r->root, "operations"), r->entry);
    bool is_fine = r->decimals >= 3 || yaml_member(operation, "per") != NULL ||
                   yaml_member(operation, "priced_in") != NULL;
    return read_number(r, node, RULE(.places = is_fine ? FINE_PLACES : ANY_PLACES));
}

/* A list, or the word "any". */
static json_t *read_inputs(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    bool is_any = node->kind == YAML_SCALAR && strcasecmp(node->text, "any") == 0;
    return is_any ? json_string("any") : read_list(r, node, rule);
}

static void add_condition(json_t *when, const char *param, json_t *wanted)
{
    const json_t *earlier = json_object_get(when, param);
    /* Two values for one param: none of an empty list matches. */
    json_object_set_new(when, param,
                        earlier == NULL || json_equal(earlier, wanted) ? json_incref(wanted)
                                                                       : json_array());
}

/* Gives each param its short name. */
static json_t *read_when(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    json_t *written = read_free_form(r, node, rule), *when = json_object(), *wanted, *inner;
    const char *key, *inner_key;
    json_object_foreach(written, key, wanted) {
        if (text_is(key, "input") && json_is_object(wanted))
            json_object_foreach(wanted, inner_key, inner)
                add_condition(when, inner_key, inner);
        else
            add_condition(when, short_name(key), wanted);
    }
    json_decref(written);
    return when;
}

static void check_season(struct reader *r, const struct yaml_tree *node, const json_t *season)
{
    const char *from = json_text_at(season, "from"), *until = json_text_at(season, "until");
    bool is_yearly = (from != NULL && strlen(from) == 5) || (until != NULL && strlen(until) == 5);
    if (from == NULL && until == NULL)
        reader_fault(r, node, "needs from, until or both");
    else if (is_yearly && (from == NULL || until == NULL || strlen(from) != strlen(until)))
        reader_fault(r, node, "a yearly season needs both from and until as MM-DD");
    else if (!is_yearly && from != NULL && until != NULL && strcmp(from, until) > 0)
        reader_fault(r, node, "until is before from; swap them");
}

static bool has_price(const json_t *record)
{
    return has(record, "cost") || json_object_size(json_object_get(record, "rates")) > 0;
}

static void check_variant(struct reader *r, const struct yaml_tree *node, const json_t *variant)
{
    if (!has_price(variant))
        reader_fault(r, node, "\"cost\" is missing; add it, or rates");
    else if (json_object_size(variant) == (size_t)has(variant, "cost") + has(variant, "rates") +
                                              has(variant, "max_output_tokens"))
        reader_fault(
            r, node,
            "a variant needs a condition: add when, above, plans, during or from_use_in_month");
}

static void check_param(struct reader *r, const struct yaml_tree *node, const json_t *rule)
{
    const json_t *fallback = json_object_get(rule, "default");
    if (has(rule, "one_of") && json_array_size(json_object_get(rule, "one_of")) == 0)
        reader_fault(r, node, "one_of is empty, so no value would do; list some, or remove it");
    else if (value_number(json_object_get(rule, "min")) >
             value_number(json_object_get(rule, "max")))
        reader_fault(r, node, "min is above max; swap them");
    else if (fallback != NULL && !rule_allows(rule, fallback))
        reader_fault(r, node, "the default breaks this param's own one_of, min or max; change one");
}

static bool matches_pattern(const char *pattern, const char *text)
{
    regex_t compiled;
    if (pattern == NULL || regcomp(&compiled, pattern, REG_EXTENDED | REG_NOSUB) != 0)
        return false;
    bool matches = regexec(&compiled, text, 0, NULL, 0) == 0;
    regfree(&compiled);
    return matches;
}

static void check_route(struct reader *r, const struct yaml_tree *route, const json_t *provider)
{
    json_t *routes = json_at(provider, "routes");
    if (matches_pattern(json_text_at(provider, "route_pattern"), route->text))
        return;
    if (json_array_size(routes) == 0 && has(provider, "route_form"))
        reader_fault(r, route, "\"%s\" is not a route; write %s", route->text,
                     json_text_at(provider, "route_form"));
    else
        json_decref(reader_one_of(r, route, "route", json_incref(routes)));
}

static bool has_credit_value(const struct reader *r, const char *currency)
{
    const struct yaml_tree *values = yaml_member(r->root, "credit_value");
    for (const struct yaml_tree *value = values != NULL ? values->first : NULL; value != NULL;
         value = value->next)
        if (value->key != NULL && strcasecmp(value->key->text, currency) == 0)
            return true;
    return false;
}

static void check_operation(struct reader *r, const struct yaml_tree *node, const json_t *operation)
{
    size_t faults_before = r->faults->count;
    const char *provider = json_text_at(operation, "provider"),
               *currency = json_text_at(operation, "priced_in");
    const struct yaml_tree *route = yaml_member(node, "route");
    if (!has_price(operation) && json_array_size(json_at(operation, "variants")) == 0)
        reader_fault(r, node, "\"cost\" is missing; add it, or rates or variants");
    else if (has(operation, "rates") && json_object_size(json_at(operation, "rates")) == 0)
        reader_fault(r, node, "rates is empty; add a rate, or remove it");
    else if (has(operation, "estimate") && !has(operation, "per"))
        reader_fault(r, node, "estimate is a quantity of per; add per");
    else if (currency != NULL && !has_credit_value(r, currency))
        reader_fault(
            r, yaml_member(node, "priced_in"),
            "priced_in needs the worth of a credit; add credit_value: { %s: 0.001 } at the top",
            currency);
    else if (provider == NULL && (route != NULL || has(operation, "request")))
        reader_fault(r, node, "route and request need a provider; add one");
    else if (route != NULL)
        check_route(r, route, json_object_get(r->providers, provider));
    if (r->faults->count == faults_before) {
        struct review review = review_open(operation, r->providers);
        check_for_mistakes(r, &review, node);
        check_gateway(r, &review, node);
        warn_of_operation(r, &review, node);
        review_close(&review);
    }
}

/* clang-format off */
static const struct rule
    name = {.read = read_name},
    param = {.read = read_param},
    boolean = {.read = read_boolean},
    date = {.read = read_date},
    any = {.read = read_any},
    amount = {.read = read_number},
    cost = {.read = read_cost},
    bound = {.read = read_number, .is_signed = true},
    positive_amount = {.read = read_number, .is_positive = true},
    tokens = {.read = read_number, .places = WHOLE, .is_positive = true, .max = 10000000},
    rate = {.read = read_number, .places = PADDED_PLACES},
    rates = {.read = read_map, .key = &param, .item = &rate, .example = "{ input_tokens: 3, output_tokens: 15 }"},
    operation_name = {.read = read_reference, .section = "operations"};

const struct rule season_rule = {FIELDS(
    OPTIONAL("from", &date),
    OPTIONAL("until", &date)
), .check = check_season};

static const struct rule variant = {FIELDS(
    OPTIONAL("cost", &cost),
    OPTIONAL("rates", &rates),
    OPTIONAL("max_output_tokens", &tokens),
    OPTIONAL("when", RULE(.read = read_when)),
    OPTIONAL("above", RULE(.read = read_map, .key = &param, .item = &amount, .example = "{ context_tokens: 200000 }")),
    OPTIONAL("plans", &plans_rule),
    OPTIONAL("during", &season_rule),
    OPTIONAL("from_use_in_month", RULE(.read = read_number, .places = WHOLE, .is_positive = true))
), .check = check_variant};

static const struct rule param_rule = {FIELDS(
    OPTIONAL("default", &any),
    OPTIONAL("required", &boolean),
    OPTIONAL("one_of", LIST(&any)),
    OPTIONAL("min", &bound),
    OPTIONAL("max", &bound)
), .check = check_param};

const struct rule operation_rule = {FIELDS(
    OPTIONAL("name", &wording_rule),
    OPTIONAL("description", &wording_rule),
    OPTIONAL("cost", &cost),
    OPTIONAL("per", RULE(.read = read_per, .item = &param)),
    OPTIONAL("estimate", &positive_amount),
    OPTIONAL("rates", &rates),
    OPTIONAL("rates_per", &positive_amount),
    OPTIONAL("priced_in", RULE(.read = read_currency)),
    OPTIONAL("markup", RULE(.read = read_percentage, .places = FINE_PLACES)),
    OPTIONAL("variants", LIST(&variant)),
    OPTIONAL("params", MAP(&param, &param_rule)),
    OPTIONAL("inputs", RULE(.read = read_inputs, .item = &param)),
    OPTIONAL("counts", LIST(RULE(.read = read_name_in_plans, .section = "quotas"))),
    OPTIONAL("counts_per", &param),
    OPTIONAL("charge", CHOICE("on_completion", "on_start")),
    OPTIONAL("overrun", CHOICE("debt", "waive")),
    OPTIONAL("timeout", RULE(.read = read_duration, .length = SHORT)),
    OPTIONAL("public", &boolean),
    OPTIONAL("plans", &plans_rule),
    OPTIONAL("subject", CHOICE("required", "optional")),
    OPTIONAL("once_per", CHOICE("subject", "account")),
    OPTIONAL("repeat", &operation_name),
    OPTIONAL("counts_as", &operation_name),
    OPTIONAL("provider", RULE(.read = read_provider, .section = "routes")),
    OPTIONAL("route", &name),
    OPTIONAL("request", RULE(.read = read_free_form)),
    OPTIONAL("measures", RULE(.read = read_map, .key = &param, .item = &name, .example = "{ duration: metrics.seconds }")),
    OPTIONAL("expects", CHOICE("result", "anything")),
    OPTIONAL("gateway", RULE(.read = read_gateway, .item = RULE(.read = read_provider, .section = "serves_models"))),
    OPTIONAL("max_output_tokens", &tokens),
    OPTIONAL("on_leave", CHOICE("finish", "stop")),
    OPTIONAL("lasts", RULE(.read = read_duration, .infinity = "forever", .length = MAY_BE_SHORT)),
    OPTIONAL("stock", RECORD(REQUIRED("limit", RULE(.read = read_number, .places = WHOLE, .infinity = "unlimited")))),
    OPTIONAL("offered", &season_rule),
    OPTIONAL("bundle", MAP(&operation_name, RULE(.read = read_number, .places = WHOLE, .is_positive = true, .max = 1000)))
), .check = check_operation};
/* clang-format on */
