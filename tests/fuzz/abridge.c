/* Cutting down large documents. An input is small, so it is padded, or made part of a large one. */
#include "base/formats/abridge.h"
#include "tests/fuzz/fuzz.h"

enum { LARGE_BYTES = 64 * 1024 + 1, HUGE_BYTES = 600 * 1024, UNCUT_BYTES_MAX = 60 };

/* NULL if what comes out cannot be parsed. */
static json_t *abridged(const struct buf *document)
{
    char *text = unterminated(document->data, document->length), fault[JSON_FAULT_SIZE];
    struct buf out = {0};
    REQUIRE(json_abridge(text, document->length, &out));
    json_t *json = json_parse(buf_text(&out), out.length, fault);
    buf_free(&out);
    free(text);
    return json;
}

/* Only for some inputs, as it is slow. */
static void fuzz_among_many(const char *input, size_t length)
{
    struct buf document = {0};
    buf_add_text(&document, "{\"logs\": [0");
    while (document.length < HUGE_BYTES) {
        buf_add_char(&document, ',');
        buf_add(&document, input, length);
    }
    buf_add_text(&document, "], \"id\": \"the task\"}");
    json_t *json = abridged(&document);
    REQUIRE(text_is(json_text_at(json, "id"), "the task"));
    json_decref(json);
    buf_free(&document);
}

void fuzz(const char *input, size_t length)
{
    char fault[JSON_FAULT_SIZE];
    struct buf padded = {0};
    buf_printf(&padded, "%*s", LARGE_BYTES, "");
    buf_add(&padded, input, length);
    json_t *whole = json_parse(input, length, fault), *cut = abridged(&padded);
    REQUIRE(whole == NULL || (cut != NULL && is_storable(cut)));
    REQUIRE(whole == NULL || length > UNCUT_BYTES_MAX || json_equal(cut, whole));
    if (whole != NULL && length % 16 == 0)
        fuzz_among_many(input, length);
    json_decref(whole);
    json_decref(cut);
    buf_free(&padded);
}
