/* base/formats/json.c against plain jansson. */
#include "tests/fuzz/fuzz.h"

static size_t depth_of(json_t *value)
{
    size_t deepest = 0, index;
    const char *key;
    json_t *child;
    json_object_foreach(value, key, child) {
        size_t depth = depth_of(child);
        deepest = depth > deepest ? depth : deepest;
    }
    json_array_foreach(value, index, child) {
        size_t depth = depth_of(child);
        deepest = depth > deepest ? depth : deepest;
    }
    return deepest + (json_is_object(value) || json_is_array(value));
}

/* Equal, but that a number may have become its digits. */
static bool agrees(json_t *ours, json_t *theirs)
{
    bool same = ours != NULL && json_typeof(ours) == json_typeof(theirs);
    const char *key;
    json_t *child;
    if (json_is_number(theirs) && json_is_string(ours)) {
        json_t *number = json_loads(
            json_string_value(ours),
            JSON_DECODE_ANY | (json_is_real(theirs) ? JSON_DECODE_INT_AS_REAL : 0), NULL);
        same = json_equal(number, theirs);
        json_decref(number);
    } else if (json_is_array(theirs)) {
        same = same && json_array_size(ours) == json_array_size(theirs);
        for (size_t i = 0; i < json_array_size(theirs); i++)
            same = same && agrees(json_array_get(ours, i), json_array_get(theirs, i));
    } else if (json_is_object(theirs)) {
        same = same && json_object_size(ours) == json_object_size(theirs);
        json_object_foreach(theirs, key, child)
            same = same && agrees(json_object_get(ours, key), child);
    } else {
        same = json_equal(ours, theirs);
    }
    return same;
}

static bool is_reason(const char *fault)
{
    return fault[0] != '\0' && text_is_clean(fault, strlen(fault));
}

static bool is_within_limits(json_t *value)
{
    return json_is_object(value) && depth_of(value) <= JSON_DEPTH_MAX;
}

/* jansson overlooks a NUL that follows a number or a word. */
static json_t *reference(const char *text, size_t length, size_t flags, json_error_t *error)
{
    json_t *value = json_loadb(text, length, JSON_REJECT_DUPLICATES | flags, error);
    if (memchr(text, '\0', length) == NULL)
        return value;
    json_decref(value);
    return NULL;
}

/* Leaves only what json_parse_without must keep. */
static json_t *prune(json_t *value, const char *const *keys)
{
    const char *key;
    json_t *child;
    void *next;
    for (size_t i = 0; i < json_array_size(value); i++)
        prune(json_array_get(value, i), keys);
    json_object_foreach_safe(value, next, key, child)
    {
        if (json_is_null(prune(child, keys)) || text_among(key, keys))
            json_object_del(value, key);
    }
    return value;
}

static void fuzz_parse_without(const char *text, size_t length, json_t *whole)
{
    char fault[JSON_FAULT_SIZE] = "";
    const char *const keys[] = {"b", "c", "type", "metadata", NULL};
    json_t *part = json_parse_without(text, length, keys, fault);
    REQUIRE(part != NULL ? is_within_limits(part) && is_storable(part) : is_reason(fault));
    REQUIRE(whole == NULL || json_equal(prune(part, keys), prune(whole, keys)));
    json_decref(part);
}

static void fuzz_parse(const char *text, size_t length)
{
    char fault[JSON_FAULT_SIZE] = "";
    json_t *ours = json_parse(text, length, fault), *theirs = reference(text, length, 0, NULL);
    REQUIRE(ours != NULL ? is_within_limits(ours) && is_storable(ours) : is_reason(fault));
    if (is_within_limits(theirs))
        REQUIRE(agrees(ours, theirs));
    fuzz_parse_without(text, length, ours);
    json_decref(ours);
    json_decref(theirs);
}

static void fuzz_check(const char *text, size_t length)
{
    char fault[JSON_FAULT_SIZE] = "";
    struct buf out = {0};
    json_error_t error = {0};
    size_t mark = length >= 3 && memcmp(text, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0;
    json_t *theirs = reference(text + mark, length - mark, JSON_DECODE_INT_AS_REAL, &error);
    bool is_taken = json_check(text, length, &out, fault);
    REQUIRE(is_taken ? is_storable_text(out.data, out.length) : is_reason(fault));
    /* A number too large for a double is still JSON. */
    if (json_error_code(&error) != json_error_numeric_overflow)
        REQUIRE(is_taken == is_within_limits(theirs));
    if (is_taken && theirs != NULL) {
        json_t *ours = json_loadb(out.data, out.length, JSON_DECODE_INT_AS_REAL, NULL);
        REQUIRE(agrees(ours, theirs));
        json_decref(ours);
    }
    json_decref(theirs);
    buf_free(&out);
}

/* Whatever a buyer writes, the payment around it is still read. */
static void fuzz_strangers_text(const char *text, size_t length)
{
    char fault[JSON_FAULT_SIZE];
    struct buf event = {0};
    buf_add_text(&event, "{\"message\": \"");
    for (size_t i = 0; i < length; i++) {
        buf_add(&event, "\\", text[i] == '"' || text[i] == '\\');
        buf_add_char(&event, text[i]);
    }
    buf_add_text(&event, "\", \"amount\": 500}");
    json_t *json = json_parse(event.data, event.length, fault);
    REQUIRE(json_object_size(json) == 2 && json_whole_at(json, "amount", 0) == 500);
    json_decref(json);
    buf_free(&event);
}

void fuzz(const char *input, size_t length)
{
    char *text = unterminated(input, length);
    fuzz_parse(text, length);
    fuzz_check(text, length);
    fuzz_strangers_text(text, length);
    free(text);
}
