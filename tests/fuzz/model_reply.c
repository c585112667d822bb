/* Reading a model's reply, as a stream of events and as one body, in each format. */
#include "handlers/providers/models/meter.h"
#include "tests/fuzz/fuzz.h"

/* All that the meter says of the input, which it is fed in pieces of up to piece_max bytes. */
static char *reading_of(const struct model_format *format, bool is_stream, const char *input,
                        size_t length, size_t piece_max)
{
    struct meter *meter = meter_new(format, is_stream);
    for (size_t at = 0, size; at < length; at += size) {
        size = piece_max - (unsigned char)input[at] % piece_max;
        size = piece_max < length && size < length - at ? size : length - at;
        char *piece = unterminated(input + at, size);
        meter_feed(meter, piece, size);
        free(piece);
    }
    struct metered m = meter_end(meter, false);
    REQUIRE(m.first_usage == NULL || is_storable_text(m.first_usage, strlen(m.first_usage)));
    REQUIRE(m.last_usage == NULL || is_storable_text(m.last_usage, strlen(m.last_usage)));
    REQUIRE(m.uncounted_tokens <= m.output_tokens && (m.output_tokens == 0 || m.has_output));
    char *reading =
        xasprintf("%s %s %s %s %lld %lld %lld %d%d%d%d", either(m.first_usage, "-"),
                  either(m.last_usage, "-"), either(m.model, "-"), either(m.tier, "-"),
                  (long long)m.searches, (long long)m.output_tokens, (long long)m.uncounted_tokens,
                  m.has_output, m.has_ended, m.has_failed, m.has_unread);
    meter_free(meter);
    return reading;
}

/* jansson is the judge of a body that it can read. */
static void compare_usage(const char *input, size_t length)
{
    json_t *body = json_loadb(input, length, JSON_REJECT_DUPLICATES, NULL),
           *usage = json_object_get(body, "usage");
    struct buf checked = {0};
    if (json_object_size(usage) > 0 && json_check(input, length, &checked, NULL)) {
        struct meter *meter = meter_new(&embeddings_format, false);
        meter_feed(meter, input, length);
        struct metered m = meter_end(meter, false);
        REQUIRE(m.has_ended && !m.has_unread && m.first_usage != NULL);
        json_t *found = json_loads(m.first_usage, 0, NULL),
               *expected = json_loadb(checked.data, checked.length, 0, NULL);
        REQUIRE(json_equal(found, json_object_get(expected, "usage")));
        json_decref(found);
        json_decref(expected);
        meter_free(meter);
    }
    buf_free(&checked);
    json_decref(body);
}

void fuzz(const char *input, size_t length)
{
    static const struct model_format *const formats[] = {
        &chat_format, &responses_format, &embeddings_format, &messages_format, &content_format};
    for (size_t i = 0; i < 2 * COUNT_OF(formats); i++) {
        char *whole = reading_of(formats[i / 2], i % 2, input, length, length + 1),
             *cut = reading_of(formats[i / 2], i % 2, input, length, length % 2 ? 1 : 9);
        REQUIRE(text_is(whole, cut));
        free(whole);
        free(cut);
    }
    compare_usage(input, length);
}
