#include "daemon/doctor/provider_check.h"

#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>

const json_t *check_item(const struct provider_check *check, const json_t *bought)
{
    const char *section = json_at(bought, "plans") != NULL ? "plans" : "packs";
    return json_object_get(json_at(check->catalog, section), json_text_at(bought, section));
}

static bool is_yearly(const json_t *bought)
{
    return text_is(json_text_at(bought, "interval"), "year");
}

bool check_sells(const struct provider_check *check, const char *code)
{
    const json_t *bought = json_object_get(check->products, code), *other;
    const char *kind = check->client.provider->billing->checkout_code, *other_code;
    json_object_foreach(check->products, other_code, other)
        if (kind != NULL && text_starts(other_code, kind) && other_code[strlen(kind)] == ':' &&
            check_item(check, other) == check_item(check, bought) &&
            is_yearly(other) == is_yearly(bought))
            return text_is(other_code, code);
    return false;
}

static void on_answer(void *said, const struct answer *answer)
{
    bool is_ok = answer->kind == ANSWER_OK;
    *(struct said *)said = (struct said){
        answer->kind, answer->status, is_ok ? json_incref((json_t *)answer->json) : NULL,
        is_ok ? NULL : xstrdup(answer->error), answer->lacks_version};
}

struct said check_ask(const struct provider_check *check, const char *path)
{
    struct said said;
    client_call(&check->client, path, NULL, on_answer, &said);
    return said;
}

void said_free(struct said *said)
{
    json_decref(said->json);
    free(said->error);
}

void check_skip(const struct provider_check *check, const struct said *said, const char *what)
{
    found(check->findings, FOUND_SKIPPED, "%s cannot be read: %s", what,
          either(said->error, "the reply is not as expected"));
    mend_by(check->findings, said->kind == ANSWER_KEY_REJECTED
                                 ? "To have that checked, allow the API key to read it"
                                 : "Try again later");
}
