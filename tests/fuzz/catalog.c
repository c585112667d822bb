/* A catalog is either taken, as JSON that Postgres can store, or refused with lines that say why.
 */
#include "ledger/catalog.h"
#include "handlers/providers/provider.h"
#include "tests/fuzz/fuzz.h"

static void check_faults(const struct faults *faults)
{
    REQUIRE(faults->text.length > 0 && text_is_clean(faults->text.data, faults->text.length));
    for (const char *at = faults->text.data; *at != '\0';) {
        char *line = next_line(&at);
        REQUIRE(text_starts(line, "catalog.yaml:") || text_starts(line, "and more"));
        REQUIRE(text_is_id(line, SIZE_MAX));
        free(line);
    }
}

void fuzz(const char *input, size_t length)
{
    static json_t *described;
    if (described == NULL)
        described = providers_describe(&(struct service_settings){0});
    struct buf file = {0};
    struct faults faults = {.file = "catalog.yaml"};
    buf_add(&file, input, length);
    json_t *catalog = catalog_parse(&file, described, &faults);
    REQUIRE((catalog != NULL) == (faults.count == 0));
    if (catalog != NULL)
        REQUIRE(is_storable(catalog));
    else
        check_faults(&faults);
    json_decref(catalog);
    buf_free(&faults.text);
    buf_free(&file);
}
