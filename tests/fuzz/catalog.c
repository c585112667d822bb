/* A catalog is either taken, as JSON that Postgres can store, or refused with lines that say why.
 */
#include "ledger/catalog/catalog.h"
#include "handlers/providers/provider.h"
#include "tests/fuzz/fuzz.h"

void fuzz(const char *input, size_t length)
{
    static json_t *described;
    if (described == NULL)
        described = providers_describe(&(struct service_settings){0});
    struct buf file = {0};
    struct faults warnings = {0}, faults = {.file = "catalog.yaml", .warnings = &warnings};
    buf_add(&file, input, length);
    json_t *catalog = catalog_parse(&file, described, &faults);
    REQUIRE(catalog != NULL ? faults.count == 0 && is_storable(catalog)
                            : is_list_of_faults(&faults));
    json_decref(catalog);
    buf_free(&warnings.text);
    buf_free(&faults.text);
    buf_free(&file);
}
