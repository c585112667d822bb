/* Listing Paddle's subscriptions, for adopting and reconciling. Their customers are a call of their
 * own. */
#include "base/text/text.h"
#include "handlers/providers/billing/json_calls.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/paddle/paddle.h"

#include <stdlib.h>
#include <string.h>

struct listing {
    struct client client;
    json_t *order;
    billing_done_fn *done;
    void *context;
};

static json_t *read_page(const json_t *page, const json_t *order)
{
    const json_t *all = json_at(page, "data"), *subscription;
    json_t *subscriptions = must(json_array()), *next = NULL;
    size_t i;
    json_array_foreach(all, i, subscription) {
        if (json_id_at(subscription, "id") == NULL)
            continue;
        json_t *listed = paddle_read_subscription(subscription, time(NULL));
        json_set_text(listed, "named",
                      account_named_in(json_at(subscription, "custom_data"),
                                       json_text_at(order, "metadata_key")));
        json_object_set(listed, "age_s", json_at(order, "age_s"));
        json_array_append_new(subscriptions, listed);
    }
    if (json_is_true_at(page, "meta.pagination.has_more") && i > 0) {
        next = json_deep_copy(order);
        json_set_text(next, "after", json_id_at(json_array_get(all, i - 1), "id"));
    }
    return json_pack("{s:o, s:o*}", "subscriptions", subscriptions, "next", next);
}

static const char *customer_of(const json_t *listed)
{
    const char *prefixed = json_text_at(listed, "customer");
    return prefixed != NULL ? strchr(prefixed, ':') + 1 : NULL;
}

/* The order's `page`, with what its customers add. */
static json_t *read_customers(const json_t *reply, const json_t *order)
{
    json_t *page = json_deep_copy(json_at(order, "page")), *listed, *customer;
    size_t i, j;
    json_array_foreach(json_at(page, "subscriptions"), i, listed) {
        json_array_foreach(json_at(reply, "data"), j, customer) {
            if (!text_is(json_text_at(customer, "id"), customer_of(listed)))
                continue;
            fact_set_email(listed, json_text_at(customer, "email"));
            if (json_at(listed, "named") == NULL)
                json_set_text(listed, "named",
                              account_named_in(json_at(customer, "custom_data"),
                                               json_text_at(order, "metadata_key")));
        }
    }
    return page;
}

static void on_page(void *context, const struct billing_answer *answer)
{
    struct listing *listing = context;
    struct buf ids = {0};
    const json_t *listed;
    size_t i;
    json_array_foreach(json_at(answer->result, "subscriptions"), i, listed)
        if (customer_of(listed) != NULL)
            buf_printf(&ids, "%s%s", ids.length > 0 ? "," : "", customer_of(listed));
    if (ids.length > 0 && json_is_true_at(listing->order, "with_customers")) {
        json_set_text(listing->order, "ids", ids.data);
        json_object_set_new(listing->order, "page", json_deep_copy(answer->result));
        billing_call_json(&listing->client,
                          (struct json_call){.path = "/customers?per_page=100&id={{ids}}",
                                             .read = read_customers},
                          listing->order, listing->done, listing->context);
    } else {
        listing->done(listing->context, answer);
    }
    buf_free(&ids);
    json_decref(listing->order);
    free(listing);
}

void paddle_list_subscriptions(const struct client *client, const json_t *order,
                               billing_done_fn *done, void *context)
{
    struct listing *listing = xcalloc(1, sizeof *listing);
    *listing = (struct listing){*client, json_deep_copy(order), done, context};
    char *path =
        xasprintf("/subscriptions?per_page=100&order_by=id%%5BASC%%5D%s%s",
                  json_is_true_at(order, "with_ended") ? "" : "&status=active,trialing,past_due",
                  json_at(order, "after") != NULL ? "&after={{after}}" : "");
    billing_call_json(client, (struct json_call){.path = path, .read = read_page}, order, on_page,
                      listing);
    free(path);
}
