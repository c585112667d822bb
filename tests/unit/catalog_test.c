#include "base/formats/json.h"
#include "handlers/providers/provider.h"
#include "ledger/catalog/catalog.h"
#include "tests/unit/units.h"

#include <stdlib.h>
#include <string.h>

/* The catalog as JSON, or its faults. The caller frees it. */
static char *outcome_of(const char *bytes, size_t length)
{
    struct buf file = {0};
    struct faults faults = {.file = "c"};
    json_t *described = providers_describe(&(struct service_settings){0});
    buf_add(&file, bytes, length);
    json_t *catalog = catalog_parse(&file, described, &faults);
    char *outcome = catalog != NULL ? json_to_text(catalog) : buf_take(&faults.text);
    json_decref(catalog);
    json_decref(described);
    buf_free(&file);
    return outcome;
}

static void assert_gives(const char *bytes, size_t length, const char *expected)
{
    char *outcome = outcome_of(bytes, length);
    if (strstr(outcome, expected) == NULL)
        fail_msg("%s\ngave %s", bytes, outcome);
    free(outcome);
}

TEST(a_catalog_loads_the_same_however_it_was_saved)
{
    static const char plain[] =
        "packs:\n  a: {name: \xC3\xB1, credits: 10, price: {usd: 9.5}, resets_quotas: true}\n";
    static const char expected[] = "{\"packs\":{\"a\":{\"name\":\"\xC3\xB1\",\"credits\":\"10\","
                                   "\"price\":{\"usd\":\"9.5\"},\"resets_quotas\":true}}";
    static const char *const variants[] = {
        plain,
        "\xEF\xBB\xBF---\r\npacks:\r\n  a: {name: \xC3\xB1, credits: 10, price: {usd: 9.5}, "
        "resets_quotas: true}",
        "packs:\r  a: {name: \xC3\xB1, credits: '10', price: {USD: \"9.50\"}, resets_quotas: "
        "Yes}\r",
        "packs:\n  a: &a {name: \xC3\xB1, credits: 10.0, <<: {credits: 1, price: {usd: 9.5}, "
        "resets_quotas: \"TRUE\"}}\n",
    };
    for (size_t i = 0; i < COUNT_OF(variants); i++)
        assert_gives(variants[i], strlen(variants[i]), expected);

    assert_gives("\xFF\xFEp\0:\0", 6, "c:1: this line is not UTF-8; save the file as UTF-8");
}

TEST(a_fault_names_its_line_and_its_mend)
{
    /* clang-format off */
    static const char *const cases[][2] = {
        {"packs:\n\ta: {credits: 1}", "c:2: this line has a tab"},
        {"packs:\n  a: {credits: 1}\n  a: {credits: 2}", "c:3: duplicate key \"a\", first on line 2"},
        {"tips:\n  usd: {3: 1}\n  USD: {3: 1}", "c:3: tips: duplicate key \"USD\""},
        {"tips: {usd: {3: 1, 3.00: 2}}", "duplicate key \"3.00\""},
        {"packs:\n  a:\n    credits: 1,5", "c:3: packs.a.credits: \"1,5\" has a comma; write decimals with a point"},
        {"packs:\n  a: {credits: 1, price: {usd: 9,99}}", "c:2: a comma cuts a number in two at \"99\""},
        {"\nwelcome_credit: 5", "c:2: unknown key \"welcome_credit\"; did you mean \"welcome_credits\"?"},
        {"plans: {free: {}}\ndefault_plan: fre", "c:2: default_plan: unknown plan \"fre\"; did you mean \"free\"?"},
        {"operations:\n  a: {cost: 1, counts: [images]}", "c:2: operations.a.counts: unknown quota \"images\"; none is defined"},
        {"operations:\n  a: {cost: 1, bundle: {other: 1}}", "unknown operation \"other\"; use one of a"},
        {"operations:\n  a: {cost: 1, provider: kie, route: voe}", "unknown route \"voe\""},
        {"operations:\n  a: {cost: 1, provider: stripe}", "unknown provider \"stripe\"; use one of kie, heygen"},
        {"operations:\n  a: {cost: 1, route: veo}", "route and request need a provider"},
        {"operations:\n  a:\n    per: x", "c:2: operations.a: \"cost\" is missing"},
        {"operations:\n  a: {cost: -1}", "must be 0 or more"},
        {"operations:\n  a: {cost: }", "has no value"},
        {"operations:\n  a: {cost: 1, timeout: 24}", "is not a duration"},
        {"operations:\n  a: {cost: 1, variants: [{cost: 2}]}", "a variant needs a condition"},
        {"operations:\n  a: {cost: 1, offered: {from: 02-30, until: 03-01}}", "\"02-30\" is not a date"},
        {"operations:\n  a: {cost: 1, offered: {from: 12-01}}", "needs both from and until"},
        {"welcome_credits: 0.5", "more decimals than the catalog's 0"},
        {"welcome_credits: 1.000", "\"1.000\" could be 1 or 1000; write 1 for the first"},
        {"packs: {a: {credits: 1, price: 9.99}}", "packs.a.price: must be keys and values, as in { usd: 9.99 }"},
        {"packs: {a: {credits: 1, stripe_price: prod_A}}", "\"prod_A\" is a product"},
        {"decimals: 5", "must be at most 4"},
        {"packs:\n  a: {credits: 1, stripe_price: p}\nplans:\n  b: {stripe_prices: [p]}", "c:4: plans.b.stripe_prices: \"p\" already buys packs.a"},
        {"spend_bonuses: [{spent: 1, credits: 1}, {spent: 1.0, credits: 2}]", "two bonuses have spent: 1"},
        {"\npacks: {a: {name: caf\xE9, credits: 1}}", "c:2: this line is not UTF-8"},
        {"locale: en\n---\nlocale: es", "c:3: a second document"},
        {"packs: &a {b: *a}", "too deep or too large"},
        {"packs: {a: {credits: 1}\nplans: {}", "check the indentation, brackets and quotes"},
    };
    /* clang-format on */
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_gives(cases[i][0], strlen(cases[i][0]), cases[i][1]);
}
