#include "handlers/providers/checkup.h"
#include "base/text/text.h"
#include "handlers/providers/paddle/paddle.h"

static struct endpoint read_endpoint(const json_t *item)
{
    bool is_simulated = text_is(json_text_at(item, "traffic_source"), "simulation");
    return (struct endpoint){.url = json_text_at(item, "destination"),
                             .secret = json_text_at(item, "endpoint_secret_key"),
                             .is_enabled = json_is_true_at(item, "active"),
                             .events = json_at(item, "subscribed_events"),
                             .flaw = is_simulated ? "gets only simulated events" : NULL,
                             .mend = "Set its usage type to include the platform's events"};
}

static struct product read_price(const json_t *reply)
{
    return (struct product){text_is(json_text_at(reply, "data.status"), "active"),
                            json_text_at(reply, "data.billing_cycle.interval")};
}

static const struct endpoint_list endpoints = {
    .path = "/notification-settings?per_page=200",
    .items = "data",
    .more = "meta.pagination.has_more",
    .read = read_endpoint,
    .add_events = paddle_add_event_types,
    .vital_events = (const char *const[]){"transaction.completed", "adjustment.created",
                                          "adjustment.updated", NULL},
    .vital_events_for_plans =
        (const char *const[]){"subscription.updated", "subscription.canceled", NULL},
};

const struct checkup paddle_checkup = {
    .key_path = "/events?per_page=1",
    .key_mend = "It must be allowed to read notifications, and one from the sandbox needs "
                "CREDITD_PADDLE_API_URL=https://sandbox-api.paddle.com",
    .endpoints = &endpoints,
    .products = (const struct product_kind[]){{"paddle_price", "/prices/", read_price}, {0}},
};
