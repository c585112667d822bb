/* Signatures by published keys. The input is a line for the headers, and then a key set. */
#include "base/crypto/ed25519.h"
#include "handlers/providers/intake.h"
#include "tests/fuzz/fuzz.h"

#define SECRET "makes the private key"
enum { NOW = 1900000000 };

struct attempt {
    const struct signed_event *event;
    const char *spoilt, *text; /* the header line that is replaced, if any, and its new value */
};

static const char *header_of(const void *request, const char *name)
{
    const struct attempt *attempt = request;
    for (const struct curl_slist *line = attempt->event->request.headers; line != NULL;
         line = line->next)
        if (text_starts(line->data, name) && line->data[strlen(name)] == ':')
            return line->data == attempt->spoilt ? attempt->text : line->data + strlen(name) + 2;
    return NULL;
}

static enum authenticity verify(const struct provider *provider, struct attempt attempt,
                                const json_t *keys)
{
    struct delivery delivery = {.settings = &(struct provider_settings){0},
                                .body = attempt.event->body.data,
                                .length = attempt.event->body.length,
                                .header = header_of,
                                .request = &attempt,
                                .now = NOW};
    enum authenticity found = provider->published_keys->verify(&delivery, keys);
    delivery_free(&delivery);
    return found;
}

static json_t *genuine_key(void)
{
    struct digest private_key = sha256(SECRET, strlen(SECRET));
    struct buf public_key = {0};
    ed25519_add_public_key(&public_key, &private_key);
    json_t *key = json_pack("{s:s}", "x", public_key.data);
    buf_free(&public_key);
    return key;
}

static void fuzz_provider(const struct provider *provider, const char *text,
                          const json_t *strangers)
{
    struct signed_event event = {0};
    provider_sign(provider, "{}", SECRET, NOW, &event);
    json_t *own = json_pack("[o]", genuine_key()), *all = json_array();
    json_array_extend(all, (json_t *)strangers);
    json_array_extend(all, own);
    /* No key that is malformed hides a sound one after it. */
    REQUIRE(verify(provider, (struct attempt){.event = &event}, all) == AUTHENTIC);
    for (const struct curl_slist *line = event.request.headers; line != NULL; line = line->next)
        if (!text_starts(line->data, "Content-Type:") &&
            strcasecmp(text, strchr(line->data, ':') + 2) != 0)
            REQUIRE(verify(provider, (struct attempt){&event, line->data, text}, own) == FORGED);
    json_decref(all);
    json_decref(own);
    curl_slist_free_all(event.request.headers);
    signed_event_free(&event);
}

void fuzz(const char *input, size_t length)
{
    const char *rest = input;
    char *text = next_line(&rest), fault[JSON_FAULT_SIZE];
    json_t *set = json_parse(rest, length - (size_t)(rest - input), fault);
    for (size_t i = 0; providers[i] != NULL; i++)
        if (providers[i]->published_keys != NULL)
            fuzz_provider(providers[i], text, json_at(set, "keys"));
    json_decref(set);
    free(text);
}
