#include "base/clients/jwks.h"

#include "base/formats/json.h"
#include "base/runtime/log.h"
#include "base/runtime/loop.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <sys/queue.h>

/* The second stops made-up key ids from making us flood the issuer. */
static const double FRESH_FOR_S = 600, LOOK_AGAIN_AFTER_S = 5;

struct waiter {
    SLIST_ENTRY(waiter) link;
    jwks_ready_fn *ready;
    void *context;
};

struct jwks {
    struct fetcher *fetcher;
    const char *url, *setting;
    json_t *keys;
    double life_s, fetched_at, quiet_until;
    bool is_fetching;
    SLIST_HEAD(, waiter) waiters;
};

static void on_fetched(void *context, const struct fetch_reply *reply)
{
    struct jwks *jwks = context;
    json_t *json = reply->status == 200 ? json_parse(reply->body, reply->body_length, NULL) : NULL;
    json_t *keys = json_at(json, "keys");
    /* The first success leaves room for a rotation that comes right after it. */
    if (jwks->keys != NULL || !json_is_array(keys))
        jwks->quiet_until = monotonic_s() + LOOK_AGAIN_AFTER_S;
    if (json_is_array(keys)) {
        json_decref(jwks->keys);
        jwks->keys = json_incref(keys);
        jwks->fetched_at = monotonic_s();
    } else {
        char *message = xasprintf("cannot fetch the keys at %s", jwks->setting);
        log_error(message, "error",
                  reply->error != NULL ? reply->error : "the reply is not a key set");
        free(message);
    }
    json_decref(json);
    jwks->is_fetching = false;
    for (struct waiter *waiter; (waiter = SLIST_FIRST(&jwks->waiters)) != NULL; free(waiter)) {
        SLIST_REMOVE_HEAD(&jwks->waiters, link);
        waiter->ready(waiter->context, jwks->keys);
    }
}

void jwks_get(struct jwks *jwks, const char *kid, jwks_ready_fn *ready, void *context)
{
    double now = monotonic_s();
    if (jwks->life_s > 0 && now - jwks->fetched_at >= jwks->life_s) {
        json_decref(jwks->keys);
        jwks->keys = NULL;
    }
    bool is_known = kid == NULL && jwks->keys != NULL;
    for (size_t i = 0; i < json_array_size(jwks->keys); i++)
        is_known = is_known || text_is(kid, json_text_at(json_array_get(jwks->keys, i), "kid"));
    if (!jwks->is_fetching && now >= jwks->quiet_until &&
        (!is_known || now - jwks->fetched_at >= FRESH_FOR_S)) {
        jwks->is_fetching = true;
        fetch(jwks->fetcher, &(struct fetch_request){.url = jwks->url}, on_fetched, jwks);
    }
    if (is_known || !jwks->is_fetching) {
        ready(context, jwks->keys);
        return;
    }
    struct waiter *waiter = xcalloc(1, sizeof *waiter);
    *waiter = (struct waiter){.ready = ready, .context = context};
    SLIST_INSERT_HEAD(&jwks->waiters, waiter, link);
}

struct jwks *jwks_new(struct fetcher *fetcher, const char *url, const char *setting, double life_s)
{
    struct jwks *jwks = xcalloc(1, sizeof *jwks);
    *jwks = (struct jwks){.fetcher = fetcher, .url = url, .setting = setting, .life_s = life_s};
    return jwks;
}

void jwks_free(struct jwks *jwks)
{
    if (jwks != NULL)
        json_decref(jwks->keys);
    free(jwks);
}
