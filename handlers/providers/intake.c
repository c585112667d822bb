#include "handlers/providers/intake.h"

#include "base/runtime/log.h"
#include "base/runtime/metrics.h"
#include "base/text/text.h"
#include "handlers/providers/provider.h"

#include <stdlib.h>
#include <string.h>

static struct metric deliveries_total = {.name = "creditd_deliveries_total",
                                         .help = "Webhook deliveries, by outcome.",
                                         .labels = {"provider", "outcome"}};

static const char *const outcome_names[] = {
    [INBOX_STORED] = "stored", [INBOX_REPEAT] = "repeat", [INBOX_NOT_STORED] = "not_stored"};

void intake_init(const struct service_settings *settings)
{
    for (size_t i = 0; providers[i] != NULL; i++) {
        if (settings->providers[i].secrets == NULL)
            continue;
        metric_add(&deliveries_total, providers[i]->name, "unauthentic", 0);
        for (size_t outcome = 0; outcome < COUNT_OF(outcome_names); outcome++)
            metric_add(&deliveries_total, providers[i]->name, outcome_names[outcome], 0);
    }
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
                   enum authenticity why)
{
    static const char *const reasons[] = {
        [STALE] = "the signature's time is more than 300 s from this server's clock",
        [FORGED] = "the signature or token matches no configured secret",
        [UNSIGNED] = "the request has no signature or token",
    };
    /* Anyone can cause these, so they must not be able to fill the log. */
    static time_t last_logged;
    if (last_logged != time(NULL))
        log_warn("webhook refused", "provider", provider->name, "peer", request->peer, "reason",
                 reasons[why]);
    last_logged = time(NULL);
    metric_add(&deliveries_total, provider->name, "unauthentic", 1);
    http_problem(request, 401, "unauthorized", reasons[why]);
}

static const char *header_of(const void *request, const char *name)
{
    return http_header(request, name);
}

static void receive(struct service *service, const struct provider *provider,
                    struct http_request *request)
{
    struct delivery delivery = {.settings = provider_settings(provider, service->settings),
                                .body = request->body,
                                .length = request->body_length,
                                .query = request->query,
                                .header = header_of,
                                .request = request,
                                .now = time(NULL)};
    enum authenticity authenticity = provider_verify(provider, &delivery);
    if (authenticity != AUTHENTIC) {
        refuse(provider, request, authenticity);
    } else if (!service->is_ready) {
        on_stored(request, INBOX_NOT_STORED);
    } else {
        struct reading reading = provider_read(provider, &delivery);
        inbox_add(service->inbox,
                  &(struct inbox_event){provider->name, reading.id, reading.type, delivery.body,
                                        delivery.length, reading.fact},
                  on_stored, request);
        reading_free(&reading);
    }
    delivery_free(&delivery);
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
    } else if (provider_settings(provider, service->settings)->secrets == NULL) {
        char *detail = xasprintf("this provider is off: set CREDITD_%s", provider->secret_setting);
        http_problem(request, 404, "not_found", detail);
        free(detail);
    } else if (!text_is(request->method, "POST")) {
        http_add_header(request, "Allow", "POST, OPTIONS");
        http_problem(request, 405, "method_not_allowed", "webhooks are posted");
    } else {
        receive(service, provider, request);
    }
}
