#include "handlers/api/v1/replay.h"

#include "base/crypto/crypto.h"
#include "base/text/text.h"
#include "handlers/providers/provider.h"
#include "handlers/providers/tasks/outputs.h"
#include "handlers/providers/tasks/task.h"

#include <string.h>

json_t *replay_read_again(const char *source, const struct service_settings *settings)
{
    json_t *event = json_loads(source, 0, NULL), *fact = NULL;
    const struct provider *provider = provider_find(json_text_at(event, "provider"));
    const char *encoded = json_text_at(event, "body");
    struct buf body = {0};
    if (provider != NULL && encoded != NULL &&
        !text_is(json_text_at(event, "type"), STATUS_EVENT_TYPE) &&
        base64_decode(&body, encoded, strlen(encoded))) {
        struct delivery delivery = {.settings = provider_settings(provider, settings),
                                    .body = body.data,
                                    .length = body.length};
        struct reading reading = provider_read(provider, &delivery);
        fact = json_incref(reading.fact);
        output_read_again(settings, fact, body.data, body.length);
        reading_free(&reading);
        delivery_free(&delivery);
    }
    buf_free(&body);
    json_decref(event);
    return fact;
}

static void on_source(struct call *call, const char *source)
{
    json_object_set_new(call->context, "fact", replay_read_again(source, call->service->settings));
    json_object_set_new(call->context, "writes", json_true());
    json_set_text(call->context, "idempotency_key", http_header(call->request, "Idempotency-Key"));
    call_handler(call);
}

void replay_start(struct call *call)
{
    /* Fetching the body is not yet the action, to be recorded or to use the key up. */
    json_object_del(call->context, "writes");
    json_object_del(call->context, "idempotency_key");
    call_sql(call, "event_source", on_source);
}
