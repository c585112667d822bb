#include "daemon/doctor/provider_check.h"

#include "base/text/text.h"
#include "handlers/providers/intake.h"

#include <string.h>

static void examine_secret(const struct provider_check *check, const char *secret)
{
    const char *const *ours = (const char *const *)check->client.settings->secrets;
    if (secret == NULL) {
        found(check->findings, FOUND_SKIPPED,
              "The provider does not show its signing secret, so ours cannot be compared with it");
    } else if (text_among(secret, ours)) {
        found(check->findings, FOUND_OK, "The signing secret is the provider's");
    } else {
        found(check->findings, FOUND_FAULT,
              "The provider signs with a secret that creditd does not have");
        mend_by(check->findings, "Copy it into CREDITD_%s", check->client.provider->secret_setting);
    }
}

static bool is_among(const char *type, const json_t *events)
{
    for (size_t i = 0; i < json_array_size(events); i++) {
        const json_t *event = json_array_get(events, i);
        const char *name = either(json_string_value(event), json_text_at(event, "name"));
        if (text_is(name, type) || text_is(name, "*"))
            return true;
    }
    return false;
}

static bool is_vital(const struct provider_check *check, const char *type)
{
    const struct endpoint_list *list = check->checkup->endpoints;
    const char *code;
    json_t *bought;
    json_object_foreach(check->products, code, bought)
        if (json_at(bought, "plans") != NULL && text_among(type, list->vital_events_for_plans))
            return true;
    return text_among(type, list->vital_events);
}

static void examine_events(const struct provider_check *check, const json_t *sent)
{
    struct buf wanted = {0}, missing = {0};
    bool lacks_vital = false;
    check->checkup->endpoints->add_events(&wanted);
    for (char *rest = wanted.data; rest != NULL;) {
        const char *type = strsep(&rest, ",");
        if (is_among(type, sent))
            continue;
        buf_printf(&missing, "%s%s", missing.length > 0 ? ", " : "", type);
        lacks_vital = lacks_vital || is_vital(check, type);
    }
    if (missing.length == 0) {
        found(check->findings, FOUND_OK, "The provider sends every event that creditd needs to %s",
              check->webhook_url);
    } else {
        found(check->findings, lacks_vital ? FOUND_FAULT : FOUND_WARNING,
              "The endpoint is not sent all the events that creditd acts on");
        mend_by(check->findings, "At the provider, add these to it: %s", missing.data);
    }
    buf_free(&wanted);
    buf_free(&missing);
}

static bool is_ours(const struct provider_check *check, const char *url)
{
    return text_starts(url, check->webhook_url) &&
           strchr("?", url[strlen(check->webhook_url)]) != NULL;
}

/* Only an address that was surely meant for a creditd is shown, and no secret that it holds. */
static void report_no_endpoint(const struct provider_check *check, const json_t *items)
{
    found(check->findings, FOUND_FAULT, "The provider has no endpoint at %s", check->webhook_url);
    const char *ending = strrchr(check->webhook_url, '/') + 1 - strlen(WEBHOOKS_PATH);
    for (size_t i = 0; i < json_array_size(items); i++) {
        const char *url = check->checkup->endpoints->read(json_array_get(items, i)).url;
        if (text_ends(url, ending) && strpbrk(url, "@?") == NULL) {
            mend_by(check->findings,
                    "It has one at %s. Move that, or set CREDITD_PUBLIC_URL to match it", url);
            return;
        }
    }
    mend_by(check->findings, "Add one there, in the same mode as the API key");
}

/* Several at our address may share the events between them. */
static void examine_endpoints(const struct provider_check *check, const json_t *reply,
                              const json_t *items)
{
    const struct endpoint_list *list = check->checkup->endpoints;
    struct endpoint useless = {0};
    json_t *sent = must(json_array());
    size_t working = 0;
    for (size_t i = 0; i < json_array_size(items); i++) {
        struct endpoint endpoint = list->read(json_array_get(items, i));
        if (!is_ours(check, endpoint.url))
            continue;
        if (!endpoint.is_enabled || endpoint.flaw != NULL) {
            useless = endpoint;
            continue;
        }
        working++;
        examine_secret(check, endpoint.secret);
        if (endpoint.events == NULL)
            json_array_append_new(sent, json_string("*"));
        else
            json_array_extend(sent, (json_t *)endpoint.events);
    }
    if (working > 0) {
        examine_events(check, sent);
    } else if (useless.url != NULL) {
        found(check->findings, FOUND_FAULT, "The endpoint at %s %s", check->webhook_url,
              useless.is_enabled ? useless.flaw : "is disabled");
        mend_by(check->findings, "%s",
                useless.is_enabled ? useless.mend : "Enable it at the provider");
    } else if (list->more != NULL && json_is_true_at(reply, list->more)) {
        found(check->findings, FOUND_SKIPPED,
              "Ours is not among the provider's first %zu endpoints", json_array_size(items));
    } else {
        report_no_endpoint(check, items);
    }
    json_decref(sent);
}

void examine_webhook(const struct provider_check *check)
{
    const struct checkup *checkup = check->checkup;
    const struct endpoint_list *list = checkup->endpoints;
    if (check->client.settings->secrets == NULL || (list == NULL && checkup->secret_path == NULL))
        return;
    struct said said = check_ask(check, list != NULL ? list->path : checkup->secret_path);
    const json_t *answer = json_at(said.json, list != NULL ? list->items : checkup->secret_field);
    if (list != NULL && json_is_array(answer))
        examine_endpoints(check, said.json, answer);
    else if (list == NULL && json_is_string(answer))
        examine_secret(check, json_string_value(answer));
    else
        check_skip(check, &said, "The webhook's set-up");
    said_free(&said);
}
