/* Reading a model call, and what is then sent. jansson stands for the provider's own parser. */
#include "handlers/providers/models/upload.h"
#include "tests/fuzz/fuzz.h"

enum { CAP = 500 };

static json_t *parsed(const char *text, size_t length)
{
    return json_loadb(text, length, JSON_ALLOW_NUL | JSON_DECODE_INT_AS_REAL, NULL);
}

static json_t *as_sent(const struct model_request *request, const char *input, size_t length)
{
    struct model_upload upload;
    struct buf sent = {0};
    char piece[7];
    model_upload_start(&upload, request, input, length, CAP);
    size_t stated = upload.length;
    for (size_t got; (got = model_upload_read(&upload, piece, sizeof piece)) > 0;)
        buf_add(&sent, piece, got);
    REQUIRE(sent.length == stated && upload.length == 0);
    json_t *json = parsed(sent.data, sent.length);
    buf_free(&sent);
    return json;
}

/* Requires that it has a cap under one of the names, and none that is too high. Removes them. */
static void check_caps(json_t *object, const char *const *names)
{
    bool has_cap = false;
    for (; *names != NULL; names++) {
        const json_t *cap = json_at(object, *names);
        REQUIRE(cap == NULL || (json_is_number(cap) && json_number_value(cap) <= CAP));
        has_cap |= cap != NULL;
        json_object_del(object, *names);
    }
    REQUIRE(has_cap);
}

static void check_chat(const struct model_request *request, json_t *given, json_t *sent)
{
    const json_t *choices = json_at(given, "n");
    REQUIRE(json_whole_at(request->facts, "choices", 0) ==
            (choices != NULL ? (int64_t)json_number_value(choices) : 1));
    REQUIRE(!json_is_true_at(given, "stream") ||
            json_is_true_at(sent, "stream_options.include_usage"));
    REQUIRE(json_at(given, "previous_response_id") == NULL ||
            json_is_true_at(request->facts, "fields.previous_response_id"));
    check_caps(sent, TEXTS("max_completion_tokens", "max_tokens"));
    json_object_del(given, "max_completion_tokens");
    json_object_del(given, "max_tokens");
    json_object_del(given, "stream_options");
    json_object_del(sent, "stream_options");
    REQUIRE(json_equal(given, sent));
}

static void check(const struct model_format *format, const char *model, const char *input,
                  size_t length)
{
    struct model_request request;
    json_t *given = parsed(input, length);
    if (!model_request_read(&request, format, model, input, length)) {
        REQUIRE(text_is_clean(request.faulty_field, strlen(request.faulty_field)));
        REQUIRE(given == NULL || !text_starts(request.faulty_field, "the body is not JSON") ||
                strstr(request.fault, "deep") != NULL);
    } else if (given != NULL) {
        json_t *sent = as_sent(&request, input, length);
        REQUIRE(sent != NULL && is_storable(request.facts));
        if (format == &chat_format)
            check_chat(&request, given, sent);
        else if (format == &content_format)
            check_caps(json_at(sent, "generationConfig") != NULL
                           ? json_at(sent, "generationConfig")
                           : json_at(sent, "generation_config"),
                       TEXTS("maxOutputTokens", "max_output_tokens", "maxOutput_tokens",
                             "max_outputTokens"));
        else if (format == &embeddings_format)
            REQUIRE(json_equal(given, sent));
        else
            check_caps(sent,
                       TEXTS(format == &messages_format ? "max_tokens" : "max_output_tokens"));
        json_decref(sent);
    }
    json_decref(given);
    model_request_free(&request);
}

void fuzz(const char *input, size_t length)
{
    char *body = unterminated(input, length);
    check(&chat_format, NULL, body, length);
    check(&responses_format, NULL, body, length);
    check(&embeddings_format, NULL, body, length);
    check(&messages_format, NULL, body, length);
    check(&content_format, "small", body, length);
    free(body);
}
