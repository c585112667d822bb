#include "daemon/doctor/provider_check.h"

#include "base/formats/form.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>

/* An archived price still renews, and a recurring one can grant a pack with each invoice. So those
 * matter only for an id that is offered to buyers. */
static bool fits(struct findings *f, const char *name, struct product product, const json_t *bought,
                 bool is_offered)
{
    const char *interval = json_text_at(bought, "interval");
    bool is_plan = json_at(bought, "plans") != NULL;
    if (is_plan && product.interval == NULL) {
        found(f, FOUND_FAULT, "%s is paid for once, but a plan is a subscription", name);
        mend_by(f, "Put the id of a recurring one in the catalog");
    } else if (interval != NULL && !text_is(interval, product.interval)) {
        found(f, FOUND_FAULT, "%s bills by the %s, but the catalog lists it under %s", name,
              product.interval, interval);
        mend_by(f, "List each id under the interval at which it bills");
    } else if (is_offered && !is_plan && product.interval != NULL) {
        found(f, FOUND_WARNING, "%s is recurring, but a pack's Checkout is paid for once", name);
        mend_by(f, "List the id of a one-time one first, or make the pack hidden");
    } else if (is_offered && !product.is_on_sale) {
        found(f, FOUND_WARNING, "%s is archived, so nobody can buy it", name);
        mend_by(f, "Put it back on sale, list another id before it, or make what it buys hidden");
    } else {
        return true;
    }
    return false;
}

static bool examine_product(const struct provider_check *check, const struct product_kind *kind,
                            const char *code, const json_t *bought)
{
    const char *id = code + strlen(kind->code) + 1;
    bool is_offered = !json_is_true_at(check_item(check, bought), "hidden") &&
                      (check_sells(check, code) ||
                       !text_is(kind->code, check->client.provider->billing->checkout_code));
    const char *plan = json_text_at(bought, "plans");
    char *name = xasprintf("The id %s of the %s %s", id, plan != NULL ? "plan" : "pack",
                           either(plan, json_text_at(bought, "packs")));
    struct buf path = {0};
    buf_add_text(&path, kind->path);
    percent_encode(&path, id);
    struct said said = check_ask(check, path.data);
    bool is_sound = said.kind == ANSWER_OK &&
                    fits(check->findings, name, kind->read(said.json), bought, is_offered);
    if (said.kind == ANSWER_REFUSED) {
        found(check->findings, FOUND_FAULT, "%s is not known to the provider: %s", name,
              said.error);
        mend_by(check->findings,
                "Live and test mode have ids of their own. Put the one from the API "
                "key's mode and account in the catalog");
    } else if (said.kind != ANSWER_OK) {
        check_skip(check, &said, name);
    }
    said_free(&said);
    buf_free(&path);
    free(name);
    return is_sound;
}

void examine_products(const struct provider_check *check)
{
    size_t sound = 0;
    const char *code;
    json_t *bought;
    for (const struct product_kind *kind = check->checkup->products;
         kind != NULL && kind->code != NULL; kind++) {
        size_t length = strlen(kind->code);
        json_object_foreach(check->products, code, bought)
            if (text_starts(code, kind->code) && code[length] == ':')
                sound += examine_product(check, kind, code, bought);
    }
    if (sound > 0)
        found(check->findings, FOUND_OK,
              "Of the catalog's ids, %zu of %zu are on sale as it describes them", sound,
              json_object_size(check->products));
}
