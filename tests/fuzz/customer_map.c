/* The map of customers to accounts that `creditd adopt` reads. */
#include "daemon/import/file.h"
#include "tests/fuzz/fuzz.h"

void fuzz(const char *input, size_t length)
{
    struct faults faults = {.file = "map.csv"};
    struct import_file file;
    FILE *bytes = fmemopen((char *)input, length, "r");
    bool is_read = import_file_open(
        &file, bytes, &(struct import_options){.format = &format_customer_map}, &faults);
    REQUIRE(is_read ? faults.count == 0 : is_list_of_faults(&faults));
    json_t *seen = json_object();
    for (json_t *row; is_read && (row = import_file_next(&file)) != NULL; json_decref(row)) {
        const char *customer = json_id_at(row, "customer");
        REQUIRE(is_storable(row) && text_is_id(json_text_at(row, "account"), 255));
        /* A link opens a billing portal, so no customer may have two. */
        REQUIRE(customer != NULL && strchr(customer, '@') == NULL &&
                json_object_get(seen, customer) == NULL);
        json_object_set_new(seen, customer, json_true());
    }
    import_file_close(&file);
    json_decref(seen);
    buf_free(&faults.text);
    fclose(bytes);
}
