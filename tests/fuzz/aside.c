/* Setting a request's long strings aside, and putting them back. */
#include "base/formats/aside.h"
#include "tests/fuzz/fuzz.h"

enum { FILE_BYTES = 1025, START_BYTES = 1000 };

static void check(const char *input, size_t length)
{
    char fault[JSON_FAULT_SIZE];
    struct buf checked = {0}, rest = {0}, aside = {0}, whole = {0};
    if (json_check(input, length, &checked, fault)) {
        buf_add(&rest, checked.data, checked.length);
        json_set_aside(&rest, &aside);
        REQUIRE(is_storable_text(rest.data, rest.length));
        json_put_back(&whole, rest.data, buf_text(&aside));
        REQUIRE(text_is(whole.data, checked.data));

        /* A small request keeps its strings, of which some may look like stubs. */
        buf_truncate(&whole, 0);
        json_put_back(&whole, checked.data, "");
        REQUIRE(text_is(whole.data, checked.data));
        json_put_back(&whole, checked.data, "too short");
    }
    buf_free(&checked);
    buf_free(&rest);
    buf_free(&aside);
    buf_free(&whole);
}

/* An input is small, so it is also put into a long string, where the start of its stub ends. */
void fuzz(const char *input, size_t length)
{
    struct buf padded = {0};
    check(input, length);
    buf_printf(&padded, "{\"file\": \"%-*s", START_BYTES - (int)(length % 16), "data:");
    buf_add(&padded, input, length);
    buf_printf(&padded, "%*s\"}", FILE_BYTES, "");
    check(padded.data, padded.length);
    buf_free(&padded);
}
