#include "handlers/providers/checkup.h"
#include "base/text/text.h"
#include "handlers/providers/polar/polar.h"

static struct endpoint read_endpoint(const json_t *item)
{
    bool is_raw = text_is(json_text_at(item, "format"), "raw");
    return (struct endpoint){.url = json_text_at(item, "url"),
                             .secret = json_text_at(item, "secret"),
                             .is_enabled = !json_is_false(json_at(item, "enabled")),
                             .events = json_at(item, "events"),
                             .flaw = is_raw ? NULL : "sends chat messages in place of events",
                             .mend = "Set its format to Raw"};
}

/* subscription.updated comes with each of the more particular events. */
static void add_events(struct buf *out)
{
    buf_add_text(out, "order.created,order.updated,order.paid,order.refunded,refund.created,"
                      "refund.updated,subscription.created,subscription.updated,customer.deleted");
}

static struct product read_product(const json_t *reply)
{
    return (struct product){!json_is_true_at(reply, "is_archived"),
                            json_text_at(reply, "recurring_interval")};
}

static const struct endpoint_list endpoints = {
    .path = "/v1/webhooks/endpoints?limit=100",
    .items = "items",
    .read = read_endpoint,
    .add_events = add_events,
    .vital_events = (const char *const[]){"order.paid", "order.refunded", NULL},
    .vital_events_for_plans = (const char *const[]){"subscription.updated", NULL},
};

const struct checkup polar_checkup = {
    .key_path = "/v1/orders/?limit=1",
    .key_mend = "It needs the scope orders:read, and one from the sandbox needs "
                "CREDITD_POLAR_API_URL=https://sandbox-api.polar.sh",
    .endpoints = &endpoints,
    .products =
        (const struct product_kind[]){{"polar_product", "/v1/products/", read_product}, {0}},
};
