/* Forms and percent-encoding: round trips, and fields that agree however they are read. */
#include "base/formats/form.h"
#include "tests/fuzz/fuzz.h"

static bool holds(const struct buf *buf, const char *bytes, size_t length)
{
    return buf->length == length && memcmp(buf_text(buf), bytes, length) == 0;
}

static void fuzz_round_trip(const char *input, size_t length)
{
    struct buf form = {0}, value = {0};
    form_add(&form, "before", input);
    form_add(&form, "data", input);
    form_add(&form, "after", "end");
    REQUIRE(text_is_id(form.data, form.length) && strpbrk(form.data, " \"#/<>?") == NULL);
    REQUIRE(form_field(form.data, form.length, "data", &value) && holds(&value, input, length));

    json_t *fields = form_to_json(form.data);
    REQUIRE((fields != NULL) == text_is_clean(input, length));
    if (fields != NULL && length > 0)
        REQUIRE(json_object_size(fields) == 3 && text_is(json_text_at(fields, "before"), input));
    json_decref(fields);
    buf_free(&value);
    buf_free(&form);
}

static void fuzz_fields(const char *input, size_t length)
{
    char *form = unterminated(input, length);
    struct buf value = {0};
    bool has_data = form_field(form, length, "data", &value);
    REQUIRE(value.length <= length);
    json_t *fields = form_to_json(input);
    REQUIRE(fields == NULL || is_storable(fields));
    REQUIRE(has_data || json_at(fields, "data") == NULL);
    json_decref(fields);
    buf_free(&value);
    free(form);
}

void fuzz(const char *input, size_t length)
{
    fuzz_round_trip(input, strlen(input));
    fuzz_fields(input, length);
}
