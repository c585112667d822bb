#include "ledger/catalog/catalog.h"

#include "base/formats/json.h"
#include "base/text/text.h"
#include "ledger/catalog/products.h"
#include "ledger/catalog/rules.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { CATALOG_BYTES_MAX = 1024 * 1024, DECIMALS_MAX = 4 };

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

static void check_variant(struct reader *r, const struct yaml_tree *node, const json_t *variant)
{
    if (json_object_size(variant) == 1)
        reader_fault(r, node, "a variant needs a condition: add when, during or from_use_in_month");
}

static void check_operation(struct reader *r, const struct yaml_tree *node, const json_t *operation)
{
    const char *provider = json_text_at(operation, "provider");
    const struct yaml_tree *route = yaml_member(node, "route");
    if (yaml_member(node, "estimate") != NULL && yaml_member(node, "per") == NULL)
        reader_fault(r, node, "estimate is a quantity of per; add per");
    else if (provider == NULL && (route != NULL || yaml_member(node, "request") != NULL))
        reader_fault(r, node, "route and request need a provider; add one");
    else if (route != NULL)
        json_decref(
            reader_one_of(r, route, "route",
                          json_incref(json_at(json_object_get(r->providers, provider), "routes"))));
}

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

/* clang-format off */
#define RULE(...) (&(const struct rule){__VA_ARGS__})
#define FIELDS(...) .read = read_record, .fields = (const struct field[]){__VA_ARGS__, {0}}
#define RECORD(...) RULE(FIELDS(__VA_ARGS__))
#define MAP(of_key, of_item) RULE(.read = read_map, .key = (of_key), .item = (of_item))
#define LIST(of_item) RULE(.read = read_list, .item = (of_item))
#define CHOICE(...) RULE(.read = read_choice, .choices = (const char *const[]){__VA_ARGS__, NULL})
#define OPTIONAL(name, rule) {name, rule, false}
#define REQUIRED(name, rule) {name, rule, true}

static const struct rule
    text = {.read = read_text},
    name = {.read = read_name},
    boolean = {.read = read_boolean},
    date = {.read = read_date},
    currency = {.read = read_currency},
    duration = {.read = read_duration},
    free_form = {.read = read_free_form},
    amount = {.read = read_number},
    positive_amount = {.read = read_number, .is_positive = true},
    credits = {.read = read_number, .places = CATALOG_PLACES},
    credits_limit = {.read = read_number, .places = CATALOG_PLACES, .infinity = "unlimited"},
    count = {.read = read_number, .places = WHOLE, .is_positive = true, .max = 1000},
    limit = {.read = read_number, .places = WHOLE, .infinity = "unlimited"},
    rate = {.read = read_number, .places = WHOLE, .infinity = "unlimited", .is_positive = true},
    operation_name = {.read = read_reference, .section = "operations"},
    price = {.read = read_map, .key = &currency, .item = &amount, .example = "{ usd: 9.99 }"},
    tip_steps = {.read = read_map, .key = &positive_amount, .item = &credits, .example = "{ 3: 30, 5: 55 }"};

static const struct rule season = {FIELDS(
    OPTIONAL("from", &date),
    OPTIONAL("until", &date)
), .check = check_season};

/* A record to which payment providers add keys. */
#define SOLD(...) .read = read_with_provider_keys, .fields = (const struct field[]){__VA_ARGS__, {0}}

static const struct rule pack = {SOLD(
    OPTIONAL("name", &text),
    REQUIRED("credits", &credits),
    OPTIONAL("price", &price),
    OPTIONAL("expires_after", &duration),
    OPTIONAL("resets_quotas", &boolean)
)};

static const struct rule plan = {SOLD(
    OPTIONAL("name", &text),
    OPTIONAL("price", &price),
    OPTIONAL("features", LIST(&text)),
    OPTIONAL("credits_per_month", &credits_limit),
    OPTIONAL("trial_credits", &credits),
    OPTIONAL("rollover", &credits_limit),
    OPTIONAL("max_members", &limit),
    OPTIONAL("free_repeats", &limit),
    OPTIONAL("requests_per_minute", &rate),
    OPTIONAL("quotas", MAP(&name, RECORD(
        REQUIRED("limit", &limit),
        REQUIRED("per", CHOICE("month", "lifetime")))))
)};

static const struct rule variant = {FIELDS(
    REQUIRED("cost", &amount),
    OPTIONAL("when", &free_form),
    OPTIONAL("during", &season),
    OPTIONAL("from_use_in_month", RULE(.read = read_number, .places = WHOLE, .is_positive = true))
), .check = check_variant};

static const struct rule operation = {FIELDS(
    OPTIONAL("name", &text),
    REQUIRED("cost", &amount),
    OPTIONAL("per", &name),
    OPTIONAL("estimate", &positive_amount),
    OPTIONAL("variants", LIST(&variant)),
    OPTIONAL("counts", LIST(RULE(.read = read_quota_reference))),
    OPTIONAL("charge", CHOICE("on_completion", "on_start")),
    OPTIONAL("timeout", &duration),
    OPTIONAL("public", &boolean),
    OPTIONAL("repeat", &operation_name),
    OPTIONAL("counts_as", &operation_name),
    OPTIONAL("provider", RULE(.read = read_provider)),
    OPTIONAL("route", &name),
    OPTIONAL("request", &free_form),
    OPTIONAL("lasts", RULE(.read = read_duration, .infinity = "forever")),
    OPTIONAL("stock", RECORD(REQUIRED("limit", &limit))),
    OPTIONAL("offered", &season),
    OPTIONAL("bundle", MAP(&operation_name, &count))
), .check = check_operation};

static const struct rule spend_bonus = {FIELDS(
    REQUIRED("spent", &positive_amount),
    OPTIONAL("credits", &credits),
    OPTIONAL("voucher", &operation_name)
), .check = check_bonus};

static const struct rule catalog = {SOLD(
    OPTIONAL("decimals", RULE(.read = read_number, .places = WHOLE, .max = DECIMALS_MAX)),
    OPTIONAL("locale", CHOICE("en", "es")),
    OPTIONAL("welcome_credits", &credits),
    OPTIONAL("default_plan", RULE(.read = read_reference, .section = "plans")),
    OPTIONAL("packs", MAP(&name, &pack)),
    OPTIONAL("tips", MAP(&currency, &tip_steps)),
    OPTIONAL("plans", MAP(&name, &plan)),
    OPTIONAL("operations", MAP(&name, &operation)),
    OPTIONAL("awards", MAP(&name, RECORD(
        REQUIRED("credits", &credits),
        REQUIRED("once_per", CHOICE("subject", "account"))))),
    OPTIONAL("spend_bonuses", RULE(.read = read_list, .item = &spend_bonus, .check = check_bonuses)),
    OPTIONAL("reminders", RECORD(
        OPTIONAL("idle", RECORD(REQUIRED("credits", &amount), REQUIRED("after", &duration))),
        OPTIONAL("low_balance", &amount)))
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
