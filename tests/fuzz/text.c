/* UTF-8 against jansson's judgement, files in any encoding, and base64. */
#include "base/crypto/crypto.h"
#include "tests/fuzz/fuzz.h"

static void fuzz_cleaning(const char *bytes, size_t length)
{
    json_t *string = json_stringn(bytes, length);
    bool is_clean = string != NULL && memchr(bytes, '\0', length) == NULL;
    struct buf clean = {0};
    text_add_clean(&clean, bytes, length);
    REQUIRE(text_is_clean(bytes, length) == is_clean && text_is_clean(clean.data, clean.length));
    REQUIRE(is_clean == (clean.length == length && memcmp(clean.data, bytes, length) == 0));
    buf_free(&clean);
    json_decref(string);
}

static void fuzz_file(const char *input, size_t length, const char *encoding)
{
    struct buf file = {0};
    buf_add(&file, input, length);
    size_t bad_line = text_decode_file(&file, encoding);
    REQUIRE(text_is_clean(file.data, file.length) && strchr(file.data, '\r') == NULL);
    REQUIRE(bad_line <= length);
    bool is_plain =
        text_is_clean(input, length) && !strchr(input, '\r') && !text_starts(input, "\xEF\xBB\xBF");
    REQUIRE(!is_plain || encoding != NULL || (bad_line == 0 && text_is(file.data, input)));
    buf_free(&file);
}

static void fuzz_base64(const char *bytes, size_t length)
{
    struct buf encoded = {0}, decoded = {0};
    base64_encode(&encoded, bytes, length);
    REQUIRE(base64_decode(&decoded, encoded.data, encoded.length));
    REQUIRE(decoded.length == length && memcmp(decoded.data, bytes, length) == 0);
    buf_truncate(&decoded, 0);
    REQUIRE(!base64_decode(&decoded, bytes, length) || decoded.length <= length * 3 / 4);
    buf_free(&encoded);
    buf_free(&decoded);
}

void fuzz(const char *input, size_t length)
{
    char *bytes = unterminated(input, length);
    fuzz_cleaning(bytes, length);
    fuzz_base64(bytes, length);
    fuzz_file(input, length, NULL);
    fuzz_file(input, length, "WINDOWS-1252");
    fuzz_file(input, length, "UTF-16");
    /* These two go into the headers of mail and of replies. */
    if (text_is_email(input) || text_is_url(input))
        REQUIRE(strpbrk(input, " \t\r\n") == NULL);
    free(bytes);
}
