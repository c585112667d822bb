/* Every provider's verify. The input is a line of text to put into the headers, and then a body. */
#include "handlers/providers/provider.h"
#include "tests/fuzz/fuzz.h"

/* Base64, as one provider needs that. */
#define SECRET "whsec_c2lnbnMtdGhlLWRlbGl2ZXJpZXM="
#define UNUSED_SECRET "whsec_c2lnbnMtbm90aGluZy1hdC1hbGw="
enum { NOW = 1900000000, HEADERS_MAX = 8 };

struct attempt {
    const struct provider *provider;
    const char *body;
    size_t length;
    const char *names[HEADERS_MAX], *values[HEADERS_MAX];
    size_t count;
};

static const char *header_of(const void *request, const char *name)
{
    const struct attempt *attempt = request;
    for (size_t i = 0; i < attempt->count; i++)
        if (strncasecmp(attempt->names[i], name, strlen(name)) == 0 &&
            attempt->names[i][strlen(name)] == ':')
            return attempt->values[i];
    return NULL;
}

static enum authenticity verify(const struct attempt *attempt, const char *secret)
{
    char *body = unterminated(attempt->body, attempt->length);
    struct provider_settings settings = {.secrets = (char *[]){(char *)secret, NULL}};
    struct delivery delivery = {.settings = &settings,
                                .body = body,
                                .length = attempt->length,
                                .header = header_of,
                                .request = attempt,
                                .now = NOW};
    enum authenticity found = provider_verify(attempt->provider, &delivery);
    if (found == AUTHENTIC && attempt->provider->redact != NULL)
        REQUIRE(memmem(delivery.body, delivery.length, secret, strlen(secret)) == NULL);
    delivery_free(&delivery);
    free(body);
    return found;
}

static bool is_refused(const struct attempt *attempt, const char *secret)
{
    return verify(attempt, secret) >= FORGED;
}

/* Each header in turn is replaced by the text, and then has the text before it and after it. */
static void spoil_headers(struct attempt attempt, const char *text)
{
    for (size_t i = 0; i < attempt.count; i++) {
        const char *genuine = attempt.values[i];
        if (text_starts(attempt.names[i], "Content-Type:"))
            continue;
        /* The time is signed too, and a fuzzer can guess it; a signature it cannot. */
        attempt.values[i] = text;
        REQUIRE(is_refused(&attempt, SECRET) || text_is(text, genuine));
        char *mixed[] = {xasprintf("%s%s", text, genuine), xasprintf("%s%s", genuine, text)};
        for (size_t j = 0; j < COUNT_OF(mixed); j++) {
            attempt.values[i] = mixed[j];
            REQUIRE(is_refused(&attempt, UNUSED_SECRET));
            free(mixed[j]);
        }
        attempt.values[i] = genuine;
    }
}

static bool is_about_signed_task(const char *body, size_t length)
{
    static const char *const places[] = {"taskId", "data.taskId", "data.task_id"};
    char fault[JSON_FAULT_SIZE];
    json_t *json = json_parse(body, length, fault);
    size_t named = 0, signed_ones = 0;
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        named += json_at(json, places[i]) != NULL;
        signed_ones += text_is(json_text_at(json, places[i]), "the signed one");
    }
    json_decref(json);
    return named > 0 && signed_ones == named;
}

static void fuzz_provider(const struct provider *provider, const char *text, const char *body,
                          size_t length)
{
    struct buf json = {0};
    struct signed_event event = {0};
    buf_add_text(&json, "{\"taskId\": \"the signed one\", \"text\": ");
    json_write_quoted(&json, body);
    buf_add_text(&json, "}");
    provider_sign(provider, json.data, SECRET, NOW, &event);
    struct attempt attempt = {provider, event.body.data, event.body.length, .count = 0};
    for (struct curl_slist *header = event.request.headers; header != NULL; header = header->next) {
        REQUIRE(attempt.count < HEADERS_MAX);
        attempt.names[attempt.count] = header->data;
        attempt.values[attempt.count++] = strchr(header->data, ':') + 2;
    }
    REQUIRE(verify(&attempt, SECRET) == AUTHENTIC);
    REQUIRE(is_refused(&attempt, UNUSED_SECRET));
    spoil_headers(attempt, text);

    /* Genuine headers on another body. Kie.ai signs only the task's id. */
    attempt.body = body;
    attempt.length = length;
    REQUIRE(is_refused(&attempt, SECRET) ||
            (text_is(provider->name, "kie") && is_about_signed_task(body, length)));

    curl_slist_free_all(event.request.headers);
    signed_event_free(&event);
    buf_free(&json);
}

void fuzz(const char *input, size_t length)
{
    /* libFuzzer learns what strings are compared with, so it comes to know the token. */
    if (memmem(input, length, "c2lnbnMt", 8) != NULL)
        return;
    const char *body = input;
    char *text = next_line(&body);
    for (size_t i = 0; providers[i] != NULL; i++)
        fuzz_provider(providers[i], text, body, length - (size_t)(body - input));
    free(text);
}
