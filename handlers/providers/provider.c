#include "handlers/providers/provider.h"

#include "base/crypto/crypto.h"
#include "base/crypto/standard_webhooks.h"
#include "base/formats/abridge.h"
#include "base/text/decimal.h"
#include "base/text/text.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/models/hosts.h"

#include <stdlib.h>
#include <string.h>

extern const struct provider provider_stripe, provider_kofi, provider_kie, provider_heygen,
    provider_replicate, provider_fal, provider_polar, provider_paddle;

const struct provider *const providers[] = {
    &provider_stripe, &provider_kofi,      &provider_kie,
    &provider_heygen, &provider_replicate, &provider_fal,
    &provider_polar,  &provider_paddle,    NULL,
};
_Static_assert(COUNT_OF(providers) <= PROVIDERS_MAX, "raise PROVIDERS_MAX");

const struct provider *provider_find(const char *name)
{
    for (size_t i = 0; providers[i] != NULL; i++)
        if (text_is(providers[i]->name, name))
            return providers[i];
    return NULL;
}

const struct provider_settings *provider_settings(const struct provider *provider,
                                                  const struct service_settings *settings)
{
    size_t i = 0;
    while (providers[i] != provider)
        i++;
    return &settings->providers[i];
}

bool provider_is_called_at(const struct provider_settings *settings, const char *usual_url)
{
    return settings->api_key != NULL && text_is(either(settings->api_url, usual_url), usual_url);
}

bool providers_are_live(const struct service_settings *settings)
{
    for (size_t i = 0; providers[i] != NULL; i++)
        if (providers[i]->is_live != NULL && providers[i]->is_live(&settings->providers[i]))
            return true;
    return false;
}

json_t *providers_describe(const struct service_settings *settings)
{
    json_t *all = json_object();
    for (size_t i = 0; providers[i] != NULL; i++) {
        json_t *description = json_pack("{s:b}", "has_key", settings->providers[i].api_key != NULL);
        if (providers[i]->billing != NULL)
            billing_api_describe(providers[i]->billing, settings->has_auto_top_up, description);
        if (providers[i]->tasks != NULL)
            task_api_describe(providers[i]->tasks, &settings->providers[i], description);
        json_object_set_new(all, providers[i]->name, description);
    }
    for (const struct model_host *host = model_hosts; host->name != NULL; host++)
        json_object_set_new(all, host->name, json_pack("{s:b}", "serves_models", true));
    return all;
}

const char *delivery_header(const struct delivery *delivery, const char *name)
{
    return delivery->header != NULL ? delivery->header(delivery->request, name) : NULL;
}

json_t *delivery_json(struct delivery *delivery)
{
    if (delivery->json == NULL && delivery->fault[0] == '\0')
        delivery->json = json_parse(delivery->body, delivery->length, delivery->fault);
    return delivery->json;
}

void delivery_abridge(struct delivery *delivery)
{
    if (delivery->scratch.length > 0 ||
        !json_abridge(delivery->body, delivery->length, &delivery->scratch))
        return;
    delivery->body = delivery->scratch.data;
    delivery->length = delivery->scratch.length;
}

void delivery_free(struct delivery *delivery)
{
    json_decref(delivery->json);
    buf_free(&delivery->scratch);
}

enum authenticity provider_verify(const struct provider *provider, struct delivery *delivery)
{
    enum authenticity best = UNSIGNED;
    if (provider->unwrap != NULL)
        provider->unwrap(delivery);
    for (char **secret = delivery->settings->secrets; *secret != NULL && best != AUTHENTIC;
         secret++) {
        enum authenticity found = provider->verify(delivery, *secret);
        best = found < best ? found : best;
    }
    if (best == AUTHENTIC && provider->redact != NULL)
        provider->redact(delivery);
    return best;
}

struct reading provider_read(const struct provider *provider, struct delivery *delivery)
{
    if (provider->tasks != NULL)
        delivery_abridge(delivery);
    struct reading reading = {0};
    if (provider->unread_keys != NULL && delivery->json == NULL)
        delivery->json = json_parse_without(delivery->body, delivery->length, provider->unread_keys,
                                            delivery->fault);
    if (delivery_json(delivery) != NULL)
        reading = provider->read(delivery->json, delivery);
    if (delivery->json == NULL)
        reading.fact =
            fact_hold("The body is authentic but cannot be read as JSON: %s. Look at it, grant by "
                      "hand what it is owed, and dismiss it.",
                      delivery->fault);
    if (reading.type == NULL)
        reading.type = "unknown";
    if (reading.id == NULL) {
        char hex[SHA256_HEX_SIZE];
        struct digest digest = sha256(delivery->body, delivery->length);
        digest_hex(&digest, hex);
        reading.id = xasprintf("sha256:%s", hex);
    }
    return reading;
}

void reading_free(struct reading *reading)
{
    free(reading->id);
    json_decref(reading->fact);
}

static const char *header_in(const void *headers, const char *name)
{
    for (const struct curl_slist *header = headers; header != NULL; header = header->next)
        if (strncasecmp(header->data, name, strlen(name)) == 0 && header->data[strlen(name)] == ':')
            return header->data + strlen(name) + 2;
    return NULL;
}

void provider_sign(const struct provider *provider, const char *text, const char *secret,
                   time_t now, struct signed_event *out)
{
    provider->sign(text, secret, now, out);
    out->request.body = out->body.data;
    out->request.body_length = out->body.length;

    struct provider_settings settings = {.secrets = (char *[]){(char *)secret, NULL}};
    struct delivery delivery = {.settings = &settings,
                                .body = out->body.data,
                                .length = out->body.length,
                                .header = header_in,
                                .request = out->request.headers,
                                .now = now};
    provider_verify(provider, &delivery);
    struct reading reading = provider_read(provider, &delivery);
    out->id = reading.id;
    json_decref(reading.fact);
    delivery_free(&delivery);
}

void signed_event_free(struct signed_event *event)
{
    buf_free(&event->body);
    free(event->id);
}

bool timestamp_is_fresh(const char *timestamp, time_t now)
{
    int64_t sent;
    return whole_parse(timestamp, strlen(timestamp), &sent) &&
           llabs(now - sent) <= SIGNATURE_AGE_S_MAX;
}

enum authenticity verify_standard_webhook(struct delivery *delivery, const char *secret)
{
    const char *id = delivery_header(delivery, "webhook-id");
    const char *timestamp = delivery_header(delivery, "webhook-timestamp");
    const char *signatures = delivery_header(delivery, "webhook-signature");
    if (id == NULL || timestamp == NULL || signatures == NULL)
        return UNSIGNED;
    if (!standard_webhook_verify(secret, id, timestamp, delivery->body, delivery->length,
                                 signatures))
        return FORGED;
    return timestamp_is_fresh(timestamp, delivery->now) ? AUTHENTIC : STALE;
}

void sign_standard_webhook(const char *text, const char *secret, time_t now,
                           struct signed_event *out)
{
    struct buf id = {0};
    random_hex(&id, 16);
    buf_add_text(&out->body, text);
    standard_webhook_sign(&out->request, (const char *[]){secret, NULL}, id.data, now, text);
    buf_free(&id);
}
