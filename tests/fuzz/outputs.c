/* Taking a model's text, data and inline files from a report that has not been parsed. */
#include "handlers/providers/tasks/outputs.h"
#include "tests/fuzz/fuzz.h"

static void check(const char *input, size_t length, enum store_kind store, const char *path)
{
    const struct service_settings settings = {.files.store = store};
    json_t *fact = json_pack("{s:b, s:s, s:b, s:[]}", "has_data", true, "output_path", path,
                             "output_is_quoted", path[0] != '\0', "result_urls");
    output_read_again(&settings, fact, input, length);
    const char *output = json_text_at(fact, "output");
    char fault[JSON_FAULT_SIZE];
    struct buf checked = {0};
    REQUIRE(is_storable(fact));
    REQUIRE(output == NULL || json_check(output, strlen(output), &checked, fault));
    REQUIRE(store != STORE_OFF || json_at(fact, "has_inline") == NULL);
    /* What is not with the job is a file. */
    REQUIRE(store == STORE_OFF || path[0] != '\0' || output != NULL ||
            json_at(fact, "has_inline") != NULL);
    buf_free(&checked);
    json_decref(fact);
}

void fuzz(const char *input, size_t length)
{
    check(input, length, STORE_FOLDER, "");
    check(input, length, STORE_FOLDER, "data.output");
    check(input, length, STORE_OFF, "");
}
