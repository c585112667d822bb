#include "daemon/settings/secrets.h"

#include "base/crypto/crypto.h"
#include "base/text/text.h"
#include "handlers/providers/models/hosts.h"
#include "handlers/providers/provider.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

enum { SECRET_BYTES_MIN = 16, SECRET_BYTES_MAX = 4096 };

struct review {
    struct sources *sources;
    struct buf *warnings;
    bool is_live;
};

/* A key goes into a header, so it must be one line. */
static char *get_key(struct sources *sources, const char *name)
{
    char *key = sources_get(sources, name);
    if (key != NULL && !text_is_id(key, SECRET_BYTES_MAX))
        sources_fault(sources, name, "must be one line of text");
    return key;
}

/* What login and payment services show beside their secrets, and send to every browser. */
static bool is_published(const char *secret)
{
    static const char *const starts[] = {"pk_live_", "pk_test_", "sb_publishable_", "eyJhbGci",
                                         "-----BEGIN"};
    for (size_t i = 0; i < COUNT_OF(starts); i++)
        if (text_starts(secret, starts[i]))
            return true;
    return false;
}

/* Whoever knows or guesses one of these can give out credits. A short one will do for a trial. */
static void review_secret(const struct review *r, const char *name, const char *secret)
{
    if (secret == NULL)
        return;
    if (is_published(secret))
        sources_fault(r->sources, name, "is a public key or a token, which anybody can read");
    else if (strlen(secret) < SECRET_BYTES_MIN && r->is_live)
        sources_fault(r->sources, name,
                      "is short enough to be guessed; beside live keys it needs %d characters",
                      SECRET_BYTES_MIN);
    else if (strlen(secret) < SECRET_BYTES_MIN)
        buf_printf(r->warnings,
                   "CREDITD_%s is short enough to be guessed, and is refused beside live keys\n",
                   name);
}

static void review_secrets(const struct review *r, const char *name, char **secrets)
{
    for (; secrets != NULL && *secrets != NULL; secrets++)
        review_secret(r, name, *secrets);
}

static char **get_own_keys(const struct review *r, const char *name)
{
    char **keys = sources_get_list(r->sources, name);
    review_secrets(r, name, keys);
    return keys;
}

static void read_own_keys(struct service_settings *settings, const struct review *r)
{
    settings->api_keys = get_own_keys(r, "API_KEY");
    settings->admin_keys = get_own_keys(r, "ADMIN_KEY");
    settings->metrics_keys = get_own_keys(r, "METRICS_KEY");
    for (char **key = settings->metrics_keys; key != NULL && *key != NULL; key++)
        if (secret_among(settings->api_keys, *key) || secret_among(settings->admin_keys, *key))
            sources_fault(r->sources, "METRICS_KEY",
                          "is also an API key or an admin key, so it opens more than /metrics");
}

/* A login service signs with the same keys for all of its customers' applications. */
static void read_tokens(struct service_settings *settings, const struct review *r)
{
    settings->jwt_secret = get_key(r->sources, "JWT_SECRET");
    review_secret(r, "JWT_SECRET", settings->jwt_secret);
    settings->jwks_url = sources_get_url(r->sources, "JWKS_URL");
    settings->jwt_issuer = sources_get(r->sources, "JWT_ISSUER");
    settings->jwt_audience = sources_get(r->sources, "JWT_AUDIENCE");
    if (settings->jwks_url == NULL || settings->jwt_audience != NULL)
        return;
    if (settings->jwt_issuer == NULL)
        sources_fault(r->sources, "JWKS_URL",
                      "would let in tokens that were made for other applications; set "
                      "CREDITD_JWT_AUDIENCE, or CREDITD_JWT_ISSUER if your tokens have no aud");
    else
        buf_add_text(r->warnings,
                     "without CREDITD_JWT_AUDIENCE, a token that has an aud is refused\n");
}

static void review_key_form(const struct provider *provider, struct sources *sources,
                            const char *name, const char *value)
{
    for (const struct key_form *form = provider->key_forms; form != NULL && form->start; form++)
        if (text_starts(value, form->start) && !text_is(form->setting, name))
            sources_fault(sources, name, "is %s, as it starts with %s%s%s", form->what, form->start,
                          form->setting != NULL ? "; that belongs in CREDITD_" : "",
                          either(form->setting, ""));
}

static void read_api(const struct provider *provider, struct provider_settings *own,
                     struct sources *sources)
{
    char *key_name = text_upper(xasprintf("%s_API_KEY", provider->name)),
         *url_name = text_upper(xasprintf("%s_API_URL", provider->name));
    own->api_key = get_key(sources, key_name);
    review_key_form(provider, sources, key_name, own->api_key);
    own->api_url = url_without_last_slash(sources_get(sources, url_name));
    if (own->api_url != NULL && !url_is_origin(own->api_url))
        sources_fault(sources, url_name, "must be a scheme and a host only, as in %s",
                      provider->api_url);
    free(key_name);
    free(url_name);
}

static void read_provider(const struct provider *provider, struct provider_settings *own,
                          const struct review *r)
{
    own->secrets = sources_get_list(r->sources, provider->secret_setting);
    for (char **secret = own->secrets; secret != NULL && *secret != NULL; secret++)
        review_key_form(provider, r->sources, provider->secret_setting, *secret);
    size_t count = 0;
    for (; provider->own_settings != NULL && provider->own_settings[count] != NULL; count++) {
        const char *name = provider->own_settings[count];
        assert(count < OWN_SETTINGS_MAX);
        own->own[count] =
            text_ends(name, "_URL") ? sources_get_url(r->sources, name) : get_key(r->sources, name);
    }
    if (provider->api_url != NULL)
        read_api(provider, own, r->sources);
    for (size_t i = 0; i < count && provider->own_setting_fault != NULL; i++) {
        const char *fault = own->own[i] != NULL ? provider->own_setting_fault(i, own) : NULL;
        if (fault != NULL)
            sources_fault(r->sources, provider->own_settings[i], "%s", fault);
    }
    if (own->secrets != NULL && own->api_key == NULL && provider->warning_without_key != NULL)
        buf_printf(r->warnings, "%s\n", provider->warning_without_key);
}

/* The address may have a path, as a compatible host's often does. */
static void read_model_host(const struct model_host *host, struct provider_settings *own,
                            struct sources *sources)
{
    char *key_name = text_upper(xasprintf("%s_API_KEY", host->name)),
         *url_name = text_upper(xasprintf("%s_API_URL", host->name));
    own->api_key = get_key(sources, key_name);
    own->api_url = url_without_last_slash(sources_get_url(sources, url_name));
    if (text_ends(own->api_url, "/v1") || text_ends(own->api_url, "/v1beta") ||
        strpbrk(either(own->api_url, ""), "?#") != NULL)
        sources_fault(sources, url_name, "must be what comes before /v1 or /v1beta, as in %s",
                      host->api_url);
    free(key_name);
    free(url_name);
}

void secrets_read(struct service_settings *settings, struct sources *sources, struct buf *warnings)
{
    struct review r = {.sources = sources, .warnings = warnings};
    for (size_t i = 0; providers[i] != NULL; i++)
        read_provider(providers[i], &settings->providers[i], &r);
    for (size_t i = 0; model_hosts[i].name != NULL; i++)
        read_model_host(&model_hosts[i], &settings->model_hosts[i], sources);
    r.is_live = providers_are_live(settings);
    for (size_t i = 0; providers[i] != NULL; i++)
        review_secrets(&r, providers[i]->secret_setting, settings->providers[i].secrets);
    read_own_keys(settings, &r);
    read_tokens(settings, &r);
}
