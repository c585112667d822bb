#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const char *bytes, size_t length);

int LLVMFuzzerTestOneInput(const char *bytes, size_t length)
{
    char *input = xcalloc(length + 1, 1);
    memcpy(input, bytes, length);
    fuzz(input, length);
    free(input);
    return 0;
}

void fuzz_fail(const char *file, int line, const char *property)
{
    fprintf(stderr, "%s:%d: this does not hold: %s\n", file, line, property);
    abort();
}

char *unterminated(const char *bytes, size_t length)
{
    return memcpy(xcalloc(length, 1), bytes, length);
}

char *next_line(const char **at)
{
    size_t length = strcspn(*at, "\n");
    char *line = xstrndup(*at, length);
    *at += length + ((*at)[length] == '\n');
    return line;
}

/* Left to its defaults, jansson refuses what jsonb does: NULs, half surrogates, broken UTF-8. */
bool is_storable_text(const char *json, size_t length)
{
    json_t *parsed = json_loadb(json, length, JSON_DECODE_INT_AS_REAL, NULL);
    bool is_object = json_is_object(parsed);
    json_decref(parsed);
    return is_object && text_is_clean(json, length);
}

bool is_storable(const json_t *value)
{
    char *text = json_to_text(value);
    json_t *again = json_loads(text, 0, NULL);
    bool is_same = is_storable_text(text, strlen(text)) && json_equal(again, value);
    json_decref(again);
    free(text);
    return is_same;
}

bool is_list_of_faults(const struct faults *faults)
{
    const char *at = buf_text(&faults->text);
    bool is_list = faults->count > 0 && text_is_clean(at, faults->text.length);
    while (is_list && *at != '\0') {
        char *line = next_line(&at);
        is_list = text_is_id(line, SIZE_MAX) &&
                  (text_starts(line, faults->file) || text_starts(line, "and more"));
        free(line);
    }
    return is_list;
}
