#include "handlers/providers/intake.h"

#include "base/clients/jwks.h"
#include "base/runtime/log.h"
#include "base/runtime/metrics.h"
#include "base/text/text.h"
#include "handlers/providers/tasks/outputs.h"

#include <stdlib.h>
#include <string.h>

static struct metric deliveries_total = {.name = "creditd_deliveries_total",
                                         .help = "Webhook deliveries, by outcome.",
                                         .labels = {"provider", "outcome"}};

static const char *const outcome_names[] = {
    [INBOX_STORED] = "stored", [INBOX_REPEAT] = "repeat", [INBOX_NOT_STORED] = "not_stored"};

static const double PUBLISHED_KEYS_LIFE_S = 86400;

/* NULL unless the provider publishes keys and is switched on. */
static const char *keys_url(const struct provider *provider, const struct provider_settings *own)
{
    return provider->published_keys != NULL ? provider->published_keys->url(own) : NULL;
}

bool intake_is_on(const struct provider *provider, const struct provider_settings *own)
{
    return own->secrets != NULL || keys_url(provider, own) != NULL;
}

void intake_init(const struct service_settings *settings)
{
    for (size_t i = 0; providers[i] != NULL; i++) {
        if (!intake_is_on(providers[i], &settings->providers[i]))
            continue;
        metric_add(&deliveries_total, providers[i]->name, "unauthentic", 0);
        for (size_t outcome = 0; outcome < COUNT_OF(outcome_names); outcome++)
            metric_add(&deliveries_total, providers[i]->name, outcome_names[outcome], 0);
    }
}

void intake_free(struct service *service)
{
    for (size_t i = 0; i < PROVIDERS_MAX; i++)
        jwks_free(service->provider_keys[i]);
}

static const char *provider_name_in(const struct http_request *request)
{
    return request->path + strlen(WEBHOOKS_PATH);
}

static void on_stored(void *context, enum inbox_outcome outcome)
{
    struct http_request *request = context;
    metric_add(&deliveries_total, provider_name_in(request), outcome_names[outcome], 1);
    if (outcome == INBOX_NOT_STORED)
        http_problem(request, 503, "unavailable", "the event was not stored: send it again");
    else
        http_reply_json(request, 200, "{\"received\":true}");
}

static void refuse(const struct provider *provider, struct http_request *request,
                   const char *reason)
{
    /* Anyone can cause these, so they must not be able to fill the log. */
    static time_t last_logged;
    if (last_logged != time(NULL))
        log_warn("webhook refused", "provider", provider->name, "peer", request->peer, "reason",
                 reason);
    last_logged = time(NULL);
    metric_add(&deliveries_total, provider->name, "unauthentic", 1);
    http_problem(request, 401, "unauthorized", reason);
}

static const char *header_of(const void *request, const char *name)
{
    return http_header(request, name);
}

struct arrival {
    struct service *service;
    const struct provider *provider;
    struct http_request *request;
    struct delivery delivery;
};

static void conclude(struct arrival *a, enum authenticity authenticity)
{
    static const char *const reasons[] = {
        [STALE] = "the signature's time is more than 300 s from this server's clock",
        [FORGED] = "the signature or token matches no configured secret",
        [UNSIGNED] = "the request has no signature or token",
    };
    if (authenticity != AUTHENTIC) {
        refuse(a->provider, a->request, reasons[authenticity]);
    } else if (!a->service->is_ready) {
        on_stored(a->request, INBOX_NOT_STORED);
    } else {
        struct reading reading = provider_read(a->provider, &a->delivery);
        output_store_event(a->service,
                           &(struct inbox_event){a->provider->name, reading.id, reading.type,
                                                 a->delivery.body, a->delivery.length,
                                                 reading.fact},
                           a->request->body, a->request->body_length, on_stored, a->request);
        reading_free(&reading);
    }
    delivery_free(&a->delivery);
}

static void on_keys(void *context, const json_t *keys)
{
    struct arrival *a = context;
    if (keys != NULL)
        conclude(a, a->provider->published_keys->verify(&a->delivery, keys));
    else
        on_stored(a->request, INBOX_NOT_STORED);
    free(a);
}

/* The keys are fetched when they are first needed and when they have aged, and never because a
 * delivery did not verify: anyone could cause that. */
static void verify_by_published_keys(const struct arrival *a)
{
    const struct provider_settings *own = a->delivery.settings;
    struct jwks **keys = &a->service->provider_keys[own - a->service->settings->providers];
    if (*keys == NULL)
        *keys = jwks_new(a->service->fetcher, keys_url(a->provider, own),
                         a->provider->published_keys->url_setting, PUBLISHED_KEYS_LIFE_S);
    struct arrival *waiting = xcalloc(1, sizeof *waiting);
    *waiting = *a;
    jwks_get(*keys, NULL, on_keys, waiting);
}

static void receive(struct service *service, const struct provider *provider,
                    struct http_request *request)
{
    const struct provider_settings *own = provider_settings(provider, service->settings);
    struct arrival a = {service, provider, request,
                        .delivery = {.settings = own,
                                     .body = request->body,
                                     .length = request->body_length,
                                     .query = request->query,
                                     .header = header_of,
                                     .request = request,
                                     .now = time(NULL)}};
    enum authenticity by_secret =
        own->secrets != NULL ? provider_verify(provider, &a.delivery) : FORGED;
    if (by_secret != FORGED || keys_url(provider, own) == NULL)
        conclude(&a, by_secret);
    else if (provider->published_keys->is_for_another(&a.delivery))
        refuse(provider, request, "the delivery is for another of the provider's customers");
    else
        verify_by_published_keys(&a);
}

bool intake_is_for_large(const char *path)
{
    const struct provider *provider =
        text_starts(path, WEBHOOKS_PATH) ? provider_find(path + strlen(WEBHOOKS_PATH)) : NULL;
    return provider != NULL && provider->tasks != NULL;
}

void intake_handle(struct service *service, struct http_request *request)
{
    const struct provider *provider = provider_find(provider_name_in(request));
    if (provider == NULL) {
        http_problem(request, 404, "not_found", "there is no such provider");
    } else if (text_is(request->method, "OPTIONS")) {
        /* HeyGen checks the address this way, before it hands over the secret. */
        http_add_header(request, "Allow", "POST, OPTIONS");
        http_reply(request, 200, NULL, NULL, 0);
    } else if (!intake_is_on(provider, provider_settings(provider, service->settings))) {
        char *detail =
            provider->published_keys != NULL
                ? xasprintf("this provider is off: set %s", provider->published_keys->switches)
                : xasprintf("this provider is off: set CREDITD_%s", provider->secret_setting);
        http_problem(request, 404, "not_found", detail);
        free(detail);
    } else if (!text_is(request->method, "POST")) {
        http_add_header(request, "Allow", "POST, OPTIONS");
        http_problem(request, 405, "method_not_allowed", "webhooks are posted");
    } else if (http_header(request, SAMPLE_HEADER) != NULL &&
               providers_are_live(service->settings)) {
        http_problem(request, 403, "forbidden",
                     "this daemon has live keys, so a sample would count as real money; "
                     "send it to one with test keys, such as creditd dev");
    } else {
        receive(service, provider, request);
    }
}
