#include "ledger/catalog/changed_defaults.h"

#include "base/formats/json.h"
#include "base/text/text.h"
#include "ledger/catalog/review.h"
#include "ledger/catalog/values.h"

enum { NAMES_SHOWN_MAX = 8 };

static bool is_public(const struct review *v)
{
    return json_is_true_at(v->operation, "public");
}

static bool is_users_to_set(const struct review *v, const char *param)
{
    return is_public(v) && fixed_value(v, param) == NULL;
}

static bool chooses_variant(const struct review *v, const char *param)
{
    return has(v->priced, param) && !has(v->quantities, param);
}

static bool has_own_price(const struct review *v)
{
    return has(v->operation, "cost") || has(v->operation, "rates");
}

static bool is_estimated(const struct review *v, const char *param)
{
    return has(v->operation, "estimate") &&
           text_is(json_string_value(item_of(json_at(v->operation, "per"), 0)), param);
}

static bool may_be_left_out(const struct review *v, const char *param)
{
    return !has(rule_of(v, param), "default") && !json_is_true_at(rule_of(v, param), "required") &&
           fixed_value(v, param) == NULL;
}

/* A benefit is bought with no input. */
static bool lacks_inputs(const struct review *v)
{
    return is_public(v) && !has(v->operation, "inputs") && !has(v->operation, "lasts") &&
           !has(v->operation, "stock") && !has(v->operation, "bundle");
}

static bool is_free_task(const struct review *v)
{
    bool is_free = value_number(json_at(v->operation, "cost")) == 0;
    for (size_t i = 0; i < json_array_size(v->variants); i++)
        is_free = is_free || value_number(json_at(json_array_get(v->variants, i), "cost")) == 0;
    return is_free && is_public(v) && v->provider != NULL;
}

static bool is_beside_inputs(const struct review *v, const char *param)
{
    const json_t *inputs = json_at(v->operation, "inputs");
    return is_users_to_set(v, param) && v->provider != NULL && json_is_array(inputs) &&
           !is_listed(inputs, param) &&
           (has(v->priced, param) || is_bounded(v, param) || !has(rule_of(v, param), "default"));
}

static bool is_switch(const struct review *v, const char *param)
{
    const json_t *wanted = json_object_get(v->priced, param);
    return json_is_boolean(wanted) || is_switch_word(wanted);
}

static bool lacks_choices(const struct review *v, const char *param)
{
    const json_t *rule = rule_of(v, param), *inputs = json_at(v->operation, "inputs");
    if (!is_users_to_set(v, param) || has(rule, "one_of"))
        return false;
    if (has(v->priced, param))
        return chooses_variant(v, param) && has_own_price(v) && !is_switch(v, param);
    return has(rule, "default") && !has(rule, "max") && !is_listed(inputs, param) &&
           !json_is_string(inputs);
}

static bool lacks_default(const struct review *v, const char *param)
{
    bool is_rated = has(v->quantities, param) && !is_listed(json_at(v->operation, "per"), param);
    return is_public(v) && may_be_left_out(v, param) &&
           (chooses_variant(v, param) ? has_own_price(v) : is_rated && v->provider != NULL);
}

static bool has_new_floor(const struct review *v, const char *param)
{
    const json_t *rule = rule_of(v, param);
    return is_users_to_set(v, param) && has(v->quantities, param) && !has(rule, "one_of") &&
           has(rule, "min") == is_estimated(v, param);
}

static bool is_fixed_and_priced(const struct review *v, const char *param)
{
    return has(v->priced, param) && fixed_value(v, param) != NULL;
}

static bool is_estimate_assumed(const struct review *v, const char *param)
{
    return is_estimated(v, param) && may_be_left_out(v, param);
}

static bool was_not_sent(const struct review *v, const char *param)
{
    return v->provider != NULL && chooses_variant(v, param) && has(v->operation, "cost") &&
           rule_of(v, param) == NULL && fixed_value(v, param) == NULL;
}

/* Each concerns either whole operations or their params. */
static const struct change {
    bool (*concerns_operation)(const struct review *v);
    bool (*concerns_param)(const struct review *v, const char *param);
    const char *words;
} changes[] = {
    {.concerns_operation = lacks_inputs,
     .words = "with no inputs, users may now send only the catalog's params and a few harmless "
              "fields, such as the prompt; "
              "list what they need under inputs, or write inputs: any"},
    {.concerns_param = is_beside_inputs,
     .words = "users may now send a param that the catalog names, though inputs does not list it; "
              "list it there, or fix it in request"},
    {.concerns_param = lacks_choices,
     .words = "users may now send only the values that the catalog names; list those that you "
              "offer in a one_of under params"},
    {.concerns_param = lacks_default,
     .words = "a user who leaves this out is now refused, and a switch is taken as off; give it a "
              "default under params"},
    {.concerns_param = has_new_floor,
     .words = "a user's quantity is now at least its min, else its estimate, else 1"},
    {.concerns_operation = is_free_task,
     .words = "anonymous users can no longer start this where it costs nothing"},
    {.concerns_param = is_fixed_and_priced,
     .words = "quotes and charges are now priced with the value that request fixes"},
    {.concerns_param = is_estimate_assumed,
     .words = "where a request leaves this out, the estimate now prices a charge too, and is sent "
              "to a provider that takes it"},
    {.concerns_param = was_not_sent,
     .words = "this is now billed and sent also if only a job's params have it"},
};

static void add_name(struct buf *names, size_t *count, const char *operation, const char *param)
{
    if (++*count <= NAMES_SHOWN_MAX)
        buf_printf(names, "%s%s%s%s", *count > 1 ? ", " : "", operation, param != NULL ? "'s " : "",
                   param != NULL ? param : "");
}

static void note_change(const struct change *change, const json_t *catalog, const json_t *providers,
                        struct buf *notes)
{
    struct buf names = {0};
    size_t count = 0;
    const char *name, *param;
    json_t *operation, *unused;
    json_object_foreach(json_at(catalog, "operations"), name, operation) {
        if (has(operation, "gateway")) /* which is newer than these defaults */
            continue;
        struct review v = review_open(operation, providers);
        json_t *params = must(json_copy(v.priced));
        json_object_update(params, json_at(operation, "params"));
        if (change->concerns_operation != NULL && change->concerns_operation(&v))
            add_name(&names, &count, name, NULL);
        json_object_foreach(params, param, unused)
            if (change->concerns_param != NULL && change->concerns_param(&v, param))
                add_name(&names, &count, name, param);
        json_decref(params);
        review_close(&v);
    }
    if (count > NAMES_SHOWN_MAX)
        buf_printf(&names, " and %zu more", count - NAMES_SHOWN_MAX);
    if (count > 0)
        buf_printf(notes, "operations: %s: %s\n", names.data, change->words);
    buf_free(&names);
}

static bool has_monthly_credits(const json_t *catalog)
{
    const char *name;
    json_t *plan;
    json_object_foreach(json_at(catalog, "plans"), name, plan)
        if (value_number(json_at(plan, "credits_per_month")) > 0)
            return true;
    return false;
}

/* The title of a provider at which creditd makes Checkouts that it could be the merchant of, or
 * NULL. */
static const char *possible_merchant(const json_t *catalog, const json_t *providers)
{
    const char *name, *code;
    json_t *provider, *product;
    json_object_foreach((json_t *)providers, name, provider)
        json_object_foreach(json_at(catalog, "products"), code, product)
            if (json_is_true_at(provider, "offers_managed_payments") &&
                json_is_true_at(provider, "has_key") &&
                text_starts(code, json_text_at(provider, "checkout_code")))
                return json_text_at(provider, "title");
    return NULL;
}

void note_changed_defaults(const json_t *catalog, const json_t *providers, struct buf *notes)
{
    const char *default_plan = json_text_at(catalog, "default_plan"),
               *merchant = possible_merchant(catalog, providers);
    const json_t *plan = json_object_get(json_at(catalog, "plans"), default_plan);
    for (size_t i = 0; i < COUNT_OF(changes); i++)
        note_change(&changes[i], catalog, providers, notes);
    if (text_is(json_text_at(plan, "credits_per_month"), "Infinity"))
        buf_printf(notes, "plans: %s: the default plan is no longer unlimited for guests\n",
                   default_plan);
    if (has_monthly_credits(catalog) && !has(catalog, "part_months"))
        buf_add_text(
            notes,
            "part_months: the default is now prorated, so part of a month grants that part of its "
            "credits; write prorated to agree, or whole to go on as before\n");
    if (merchant != NULL && json_at(catalog, "checkout.managed_payments") == NULL)
        buf_printf(
            notes,
            "checkout.managed_payments: Checkouts now say that %s is not the merchant of record; "
            "write false to agree, or true if it is\n",
            merchant);
}
