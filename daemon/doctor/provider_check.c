#include "daemon/doctor/provider_check.h"

#include "base/text/text.h"

#include <stdlib.h>

static void on_answer(void *said, const struct answer *answer)
{
    bool is_ok = answer->kind == ANSWER_OK;
    *(struct said *)said = (struct said){answer->kind, answer->status,
                                         is_ok ? json_incref((json_t *)answer->json) : NULL,
                                         is_ok ? NULL : xstrdup(answer->error)};
}

struct said check_ask(const struct provider_check *p, const char *path)
{
    struct said said;
    client_call(&p->client, path, NULL, on_answer, &said);
    return said;
}

void said_free(struct said *said)
{
    json_decref(said->json);
    free(said->error);
}

void check_skip(const struct provider_check *p, const struct said *said, const char *what)
{
    found(p->findings, FOUND_SKIPPED, "%s cannot be read: %s", what,
          either(said->error, "the reply is not as expected"));
    mend_by(p->findings, said->kind == ANSWER_KEY_REJECTED
                             ? "To have that checked, allow the API key to read it"
                             : "Try again later");
}
