#include "daemon/doctor/doctor.h"

#include "base/text/text.h"
#include "daemon/doctor/provider_check.h"
#include "handlers/providers/intake.h"

#include <stdlib.h>
#include <string.h>

static json_t *products_sold_by(const struct provider *provider, const json_t *catalog)
{
    json_t *sold = must(json_object()), *bought;
    const char *code;
    const struct catalog_key *key =
        provider->billing != NULL ? provider->billing->catalog_keys : NULL;
    for (; key != NULL && key->name != NULL; key++)
        json_object_foreach(json_at(catalog, "products"), code, bought)
            if (key->code != NULL && text_starts(code, key->code) && code[strlen(key->code)] == ':')
                json_object_set(sold, code, bought);
    return sold;
}

static bool key_works(const struct provider_check *check, const char *prefix)
{
    struct findings *f = check->findings;
    const char *more = check->checkup->key_mend;
    struct said said = check_ask(check, check->checkup->key_path);
    bool works = said.kind == ANSWER_OK || (check->checkup->key_path_is_absent &&
                                            said.kind == ANSWER_REFUSED && said.status == 404);
    if (works) {
        found(f, FOUND_OK, "The API key is accepted");
    } else if (said.kind == ANSWER_KEY_REJECTED) {
        found(f, FOUND_FAULT, "The API key is refused: %s", said.error);
        mend_by(f, "Put a valid key in %s_API_KEY%s%s", prefix, more != NULL ? ". " : "",
                either(more, ""));
    } else {
        found(f, FOUND_FAULT, "The API key cannot be tried: %s", said.error);
        mend_by(f, "Check %s_API_URL and the network, or try again later", prefix);
    }
    if (said.lacks_version) {
        found(f, FOUND_WARNING,
              "The provider has dropped the API version that creditd was made for (%s), so calls "
              "go on with its current version",
              check->client.provider->version_header);
        mend_by(f, "Upgrade creditd");
    }
    said_free(&said);
    return works;
}

static void examine_by_key(const struct provider_check *check,
                           const struct examination *examination)
{
    const struct provider_settings *own = check->client.settings;
    char *prefix = text_upper(xasprintf("CREDITD_%s", check->client.provider->name));
    if (own->api_key == NULL) {
        found(check->findings, FOUND_SKIPPED,
              "With no API key, nothing can be asked of the provider");
        mend_by(check->findings, "Set %s_API_KEY", prefix);
    } else if (key_works(check, prefix)) {
        examine_webhook(check);
        examine_products(check);
        if (examination->rehearses)
            rehearse(check, examination->settings);
    }
    free(prefix);
}

/* A task's end is also polled for, and a catalog may be ahead of the settings. */
static void examine_switch(const struct provider_check *check, bool is_daemon_up)
{
    const struct provider *provider = check->client.provider;
    const struct provider_settings *own = check->client.settings;
    const struct published_keys *keys = provider->published_keys;
    if (!intake_is_on(provider, own)) {
        found(check->findings,
              provider->billing != NULL && own->api_key != NULL ? FOUND_FAULT : FOUND_WARNING,
              "Its webhooks are switched off, though %s",
              own->api_key != NULL ? "it has an API key" : "the catalog sells through it");
        mend_by(check->findings, "Set CREDITD_%s. If you do not use it, remove %s",
                provider->secret_setting,
                own->api_key != NULL ? "its API key" : "it from the catalog");
    } else if (is_daemon_up) {
        examine_route(check->findings, check->webhook_url);
    }
    if (keys != NULL && keys->url(own) != NULL)
        examine_published_keys(check->findings, keys->url(own), keys->url_setting);
}

void examine_provider(struct findings *findings, const struct provider *provider,
                      const struct examination *examination)
{
    const struct provider_settings *own = provider_settings(provider, examination->settings);
    struct provider_check check = {
        .findings = findings,
        .client = {.provider = provider, .settings = own},
        .checkup =
            provider->billing != NULL ? provider->billing->checkup : provider->tasks->checkup,
        .webhook_url =
            xasprintf("%s" WEBHOOKS_PATH "%s", examination->settings->public_url, provider->name),
        .catalog = examination->catalog,
        .products = products_sold_by(provider, examination->catalog)};
    bool is_set_up = intake_is_on(provider, own) || own->api_key != NULL;
    if (is_set_up || json_object_size(check.products) > 0)
        examine_switch(&check, examination->is_daemon_up);
    if (is_set_up && check.checkup != NULL) {
        examine_by_key(&check, examination);
    } else if (is_set_up) {
        found(findings, FOUND_SKIPPED, "This provider has no API that shows its set-up");
        mend_by(findings, "See for yourself that its webhook goes to %s", check.webhook_url);
    }
    json_decref(check.products);
    free(check.webhook_url);
}
