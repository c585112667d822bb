#include "ledger/catalog/catalog.h"

#include "base/formats/json.h"
#include "base/text/text.h"
#include "ledger/catalog/limits.h"
#include "ledger/catalog/operations.h"
#include "ledger/catalog/products.h"
#include "ledger/catalog/rules.h"
#include "ledger/catalog/targets.h"
#include "ledger/catalog/values.h"
#include "ledger/catalog/wording.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { CATALOG_BYTES_MAX = 1024 * 1024, DECIMALS_MAX = 4 };

static void check_bonus(struct reader *r, const struct yaml_tree *node, const json_t *bonus)
{
    if (json_object_size(bonus) == 1)
        reader_fault(r, node, "a bonus must give something: add credits or voucher");
}

static void check_bonuses(struct reader *r, const struct yaml_tree *node, const json_t *bonuses)
{
    for (size_t i = 0; i < json_array_size(bonuses); i++) {
        const char *spent = json_text_at(json_array_get(bonuses, i), "spent");
        for (size_t j = 0; j < i; j++)
            if (text_is(spent, json_text_at(json_array_get(bonuses, j), "spent")))
                reader_fault(
                    r, node,
                    "two bonuses have spent: %s; make them one, with both credits and voucher",
                    spent);
    }
}

static void check_checkout(struct reader *r, const struct yaml_tree *node, const json_t *checkout)
{
    if (json_is_true_at(checkout, "managed_payments") &&
        (json_is_true_at(checkout, "automatic_tax") || json_is_true_at(checkout, "invoices")))
        reader_fault(r, node,
                     "with managed_payments, the provider collects the tax and makes the invoices; "
                     "remove automatic_tax and invoices");
}

static void check_pack(struct reader *r, const struct yaml_tree *node, const json_t *pack)
{
    const json_t *least = json_at(pack, "min_amount"), *most = json_at(pack, "max_amount");
    if (json_object_size(json_at(pack, "per_amount")) == 0) {
        if (least != NULL || most != NULL || json_at(pack, "per_amount") != NULL)
            reader_fault(r, node, "a pack of any amount needs per_amount, as in { usd: 1 }");
    } else if (json_at(pack, "price") != NULL) {
        reader_fault(r, node,
                     "with per_amount, the buyer chooses the price; remove one of the two");
    } else if ((least != NULL ? value_number(least) : 1) > value_number(most)) {
        reader_fault(r, node, "min_amount, which is 1 by default, is above max_amount");
    }
}

static void check_plan(struct reader *r, const struct yaml_tree *node, const json_t *plan)
{
    if (json_at(plan, "daily_credits_per_month") != NULL &&
        json_at(plan, "credits_per_day") == NULL)
        reader_fault(r, node,
                     "daily_credits_per_month caps credits_per_day; add that, or remove it");
    else if (json_at(plan, "overage") != NULL &&
             text_is(json_text_at(plan, "credits_per_month"), "Infinity"))
        reader_fault(r, node, "an unlimited plan never runs out; remove overage");
}

/* People type a code in any letter case. */
static json_t *read_promo_code(struct reader *r, const struct yaml_tree *node,
                               const struct rule *rule)
{
    json_t *code = read_name(r, node, rule);
    if (code != NULL) {
        char *folded = text_upper(text_trim(xstrdup(node->text)));
        json_string_set(code, folded);
        free(folded);
    }
    return code;
}

/* clang-format off */
static const struct rule
    name = {.read = read_name},
    boolean = {.read = read_boolean},
    currency = {.read = read_currency},
    duration = {.read = read_duration},
    amount = {.read = read_number},
    positive_amount = {.read = read_number, .is_positive = true},
    credits = {.read = read_number, .places = CATALOG_PLACES},
    credits_limit = {.read = read_number, .places = CATALOG_PLACES, .infinity = "unlimited"},
    limit = {.read = read_number, .places = WHOLE, .infinity = "unlimited"},
    rate = {.read = read_number, .places = WHOLE, .infinity = "unlimited", .is_positive = true},
    operation_name = {.read = read_reference, .section = "operations"},
    price = {.read = read_map, .key = &currency, .item = &amount, .example = "{ usd: 9.99 }"},
    tip_steps = {.read = read_map, .key = &positive_amount, .item = &credits, .example = "{ 3: 30, 5: 55 }"};

#define NAMED OPTIONAL("name", &wording_rule), OPTIONAL("description", &wording_rule)
/* A record to which payment providers add keys. */
#define SOLD(...) .read = read_with_provider_keys, .fields = (const struct field[]){__VA_ARGS__, {0}}

static const struct rule pack = {SOLD(
    NAMED,
    REQUIRED("credits", &credits),
    OPTIONAL("price", &price),
    OPTIONAL("hidden", &boolean),
    OPTIONAL("expires_after", &duration),
    OPTIONAL("resets_quotas", &boolean),
    OPTIONAL("plans", &plans_rule),
    OPTIONAL("per_amount", RULE(.read = read_map, .key = &currency, .item = &positive_amount, .example = "{ usd: 1 }")),
    OPTIONAL("min_amount", &positive_amount),
    OPTIONAL("max_amount", &positive_amount)
), .check = check_pack};

static const struct rule plan = {SOLD(
    NAMED,
    OPTIONAL("price", &price),
    OPTIONAL("price_per_year", &price),
    OPTIONAL("hidden", &boolean),
    OPTIONAL("features", LIST(&wording_rule)),
    OPTIONAL("credits_per_month", &credits_limit),
    OPTIONAL("credits_per_day", &credits),
    OPTIONAL("daily_credits_per_month", &credits_limit),
    OPTIONAL("trial_credits", &credits),
    OPTIONAL("trial_days", RULE(.read = read_number, .places = WHOLE, .max = 730)),
    OPTIONAL("per_seat", &boolean),
    OPTIONAL("credits_when", CHOICE("paid", "invoiced")),
    OPTIONAL("rollover", &credits_limit),
    OPTIONAL("max_members", &limit),
    OPTIONAL("free_repeats", &limit),
    OPTIONAL("requests_per_minute", &rate),
    OPTIONAL("quotas", &quotas_rule),
    OPTIONAL("spend_limits", &spend_limits_rule),
    OPTIONAL("max_open_jobs", &limit),
    OPTIONAL("entitlements", &entitlements_rule),
    OPTIONAL("overage", &overage_rule)
), .check = check_plan};

static const struct rule spend_bonus = {FIELDS(
    REQUIRED("spent", &positive_amount),
    OPTIONAL("credits", &credits),
    OPTIONAL("voucher", &operation_name)
), .check = check_bonus};

static const struct rule checkout = {FIELDS(
    OPTIONAL("provider", RULE(.read = read_provider, .section = "checkout_code")),
    OPTIONAL("promotion_codes", &boolean),
    OPTIONAL("automatic_tax", &boolean),
    OPTIONAL("invoices", &boolean),
    OPTIONAL("managed_payments", &boolean)
), .check = check_checkout};

static const struct rule promo_code = {FIELDS(
    REQUIRED("credits", RULE(.read = read_number, .places = CATALOG_PLACES, .is_positive = true)),
    OPTIONAL("expires_after", &duration),
    OPTIONAL("max_uses", &limit),
    OPTIONAL("offered", &season_rule)
)};

static const struct rule catalog = {SOLD(
    OPTIONAL("decimals", RULE(.read = read_number, .places = WHOLE, .max = DECIMALS_MAX)),
    OPTIONAL("locale", &locale_rule),
    OPTIONAL("product", &product_rule),
    OPTIONAL("credit_value", RULE(.read = read_map, .key = &currency, .item = &positive_amount, .example = "{ usd: 0.001 }")),
    OPTIONAL("welcome_credits", &credits),
    OPTIONAL("welcome_requires", CHOICE("verified_email")),
    OPTIONAL("promo_codes", MAP(RULE(.read = read_promo_code), &promo_code)),
    OPTIONAL("organizations", CHOICE("optional", "required")),
    OPTIONAL("refuse_first", CHOICE("quota", "credits")),
    OPTIONAL("default_plan", RULE(.read = read_reference, .section = "plans")),
    OPTIONAL("part_months", CHOICE("whole", "prorated")),
    OPTIONAL("ignore_prices", LIST(&name)),
    OPTIONAL("checkout", &checkout),
    OPTIONAL("customer_keys", &boolean),
    OPTIONAL("packs", MAP(&name, &pack)),
    OPTIONAL("tips", MAP(&currency, &tip_steps)),
    OPTIONAL("plans", MAP(&name, &plan)),
    OPTIONAL("operations", MAP(&name, &operation_rule)),
    OPTIONAL("quotas", MAP(RULE(.read = read_name_in_plans, .section = "quotas"), RECORD(NAMED))),
    OPTIONAL("entitlements", MAP(RULE(.read = read_name_in_plans, .section = "entitlements"), RECORD(NAMED))),
    OPTIONAL("awards", MAP(&name, RECORD(
        NAMED,
        REQUIRED("credits", &credits),
        REQUIRED("once_per", CHOICE("subject", "account"))))),
    OPTIONAL("spend_bonuses", RULE(.read = read_list, .item = &spend_bonus, .check = check_bonuses)),
    OPTIONAL("reminders", RECORD(
        OPTIONAL("idle", RECORD(REQUIRED("credits", &amount), REQUIRED("after", &duration))),
        OPTIONAL("low_balance", &amount),
        OPTIONAL("expiring", &duration))),
    OPTIONAL("messages", &messages_rule),
    OPTIONAL("history", &history_rule),
    OPTIONAL("faq", LIST(RECORD(REQUIRED("question", &wording_rule), REQUIRED("answer", &wording_rule)))),
    OPTIONAL("show_average_spend", &boolean),
    OPTIONAL("targets", &targets_rule)
)};
/* clang-format on */

/* Every pack can also be bought by its name. */
static void add_products(json_t *parsed, json_t *products)
{
    const char *pack_name;
    json_t *value;
    json_object_foreach(json_object_get(parsed, "packs"), pack_name, value) {
        char *code = xasprintf("pack:%s", pack_name);
        json_object_set_new(products, code, json_pack("{s:s}", "packs", pack_name));
        free(code);
    }
    json_object_set(parsed, "products", products);
}

json_t *catalog_parse(struct buf *file, const json_t *providers, struct faults *faults)
{
    size_t faults_before = faults->count, unreadable_line = text_decode_file(file, NULL);
    if (unreadable_line > 0) {
        faults_add(faults, unreadable_line, "this line is not UTF-8; save the file as UTF-8");
        return NULL;
    }
    struct yaml_tree *root = yaml_tree_parse(file->data, file->length, faults);
    if (root == NULL)
        return NULL;
    const struct yaml_tree *decimals = yaml_member(root, "decimals");
    struct reader reader = {
        .faults = faults, .root = root, .providers = providers, .products = json_object()};
    if (decimals != NULL && decimals->text != NULL)
        reader.decimals = (int)strtol(decimals->text, NULL, 10);

    json_t *parsed = catalog.read(&reader, root, &catalog);
    add_products(parsed, reader.products);
    json_decref(reader.products);
    buf_free(&reader.path);
    yaml_tree_free(root);
    if (faults->count == faults_before)
        return parsed;
    json_decref(parsed);
    return NULL;
}

json_t *catalog_read(const char *path, const json_t *providers, struct faults *faults)
{
    struct buf file = {0};
    json_t *parsed = NULL;
    faults->file = path;
    if (buf_read_file(&file, path, CATALOG_BYTES_MAX))
        parsed = catalog_parse(&file, providers, faults);
    else
        faults_add(faults, 0, "cannot read the catalog: %s; check CREDITD_CATALOG",
                   strerror(errno));
    buf_free(&file);
    return parsed;
}
