/* The map of customers to accounts that `creditd adopt` reads. */
#include "daemon/import/file.h"
#include "tests/fuzz/fuzz.h"

void fuzz(const char *input, size_t length)
{
    struct buf bytes = {0};
    struct faults faults = {.file = "map.csv"};
    struct import_file file;
    buf_add(&bytes, input, length);
    bool is_read = import_file_read(
        &file, &bytes, &(struct import_options){.format = &format_customer_map}, &faults);
    REQUIRE(is_read ? faults.count == 0 : is_list_of_faults(&faults));
    json_t *seen = json_object();
    for (size_t i = 0; is_read && i < json_array_size(file.rows); i++) {
        const json_t *row = json_array_get(file.rows, i);
        const char *customer = json_id_at(row, "customer");
        REQUIRE(is_storable(row) && text_is_id(json_text_at(row, "account"), 255));
        /* A link opens a billing portal, so no customer may have two. */
        REQUIRE(customer != NULL && strchr(customer, '@') == NULL &&
                json_object_get(seen, customer) == NULL);
        json_object_set_new(seen, customer, json_true());
    }
    import_file_free(&file);
    json_decref(seen);
    buf_free(&faults.text);
    buf_free(&bytes);
}
