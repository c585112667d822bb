#include "handlers/providers/checkup.h"
#include "base/text/text.h"
#include "handlers/providers/stripe/stripe.h"

static struct endpoint read_endpoint(const json_t *item)
{
    return (struct endpoint){.url = json_text_at(item, "url"),
                             .is_enabled = text_is(json_text_at(item, "status"), "enabled"),
                             .events = json_at(item, "enabled_events")};
}

/* invoice.paid comes whenever invoice.payment_succeeded does. */
static void add_events(struct buf *out)
{
    for (size_t i = 0; stripe_event_type(i) != NULL; i++)
        if (!text_is(stripe_event_type(i), "invoice.payment_succeeded"))
            buf_printf(out, "%s%s", i > 0 ? "," : "", stripe_event_type(i));
}

static struct product read_product(const json_t *reply)
{
    return (struct product){json_is_true_at(reply, "active"),
                            json_text_at(reply, "recurring.interval")};
}

static const struct endpoint_list endpoints = {
    .path = "/v1/webhook_endpoints?limit=100",
    .items = "data",
    .more = "has_more",
    .read = read_endpoint,
    .add_events = add_events,
    .vital_events = (const char *const[]){"checkout.session.completed", "charge.refunded", NULL},
    .vital_events_for_plans = (const char *const[]){"invoice.paid", "customer.subscription.created",
                                                    "customer.subscription.updated",
                                                    "customer.subscription.deleted", NULL},
};

static const struct product_kind products[] = {
    {"stripe_price", "/v1/prices/", read_product},
    {"stripe_payment_link", "/v1/payment_links/", read_product},
    {0},
};

const struct checkup stripe_checkup = {
    .key_path = "/v1/events?limit=1",
    .key_mend = "It starts with sk_ or rk_, and a restricted one must be allowed to read events",
    .endpoints = &endpoints,
    .products = products,
};
