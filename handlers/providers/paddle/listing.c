/* Listing Paddle's subscriptions, for adopting and reconciling. Their customers are a call of their
 * own. */
#include "base/text/text.h"
#include "handlers/providers/billing/json_calls.h"
#include "handlers/providers/billing/pages.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/paddle/paddle.h"

#include <stdlib.h>
#include <string.h>

enum { SUBSCRIPTIONS_PER_PAGE = 100 };

static json_t *read_listed(const json_t *subscription, const char *key)
{
    json_t *listed = paddle_read_subscription(subscription, time(NULL));
    json_set_text(listed, "named", account_named_in(json_at(subscription, "custom_data"), key));
    return listed;
}

static json_t *read_page(const json_t *page, const json_t *order)
{
    const json_t *items = json_at(page, "data");
    const char *last = json_id_at(json_array_get(items, json_array_size(items) - 1), "id");
    bool has_more = json_is_true_at(page, "meta.pagination.has_more");
    if (!json_is_array(items) || (has_more && last == NULL))
        return NULL;
    return listing_result(items, read_listed, order, has_more ? json_string(last) : NULL);
}

static const char *customer_of(const json_t *listed)
{
    const char *prefixed = json_text_at(listed, "customer");
    return prefixed != NULL ? strchr(prefixed, ':') + 1 : NULL;
}

/* The page that the order has gained, with what its customers add. */
static json_t *read_customers(const json_t *reply, const json_t *order)
{
    json_t *page = json_deep_copy(json_at(order, "page")), *listed, *customer;
    size_t i, j;
    json_array_foreach(json_at(page, "subscriptions"), i, listed) {
        json_array_foreach(json_at(reply, "data"), j, customer) {
            if (!text_is(json_text_at(customer, "id"), customer_of(listed)))
                continue;
            json_object_update_new(listed, paddle_read_customer(customer));
            if (json_at(listed, "named") == NULL)
                json_set_text(listed, "named",
                              account_named_in(json_at(customer, "custom_data"),
                                               json_text_at(order, "metadata_key")));
        }
    }
    return page;
}

static json_t *read_page_and_ids(const json_t *reply, const json_t *order)
{
    json_t *page = read_page(reply, order), *listed;
    struct buf ids = {0};
    size_t i;
    json_array_foreach(json_at(page, "subscriptions"), i, listed)
        if (customer_of(listed) != NULL)
            buf_printf(&ids, "%s%s", ids.length > 0 ? "," : "", customer_of(listed));
    json_t *result = json_pack("{s:o, s:s}", "page", page, "ids", buf_text(&ids));
    buf_free(&ids);
    return result;
}

static void add_customers(const struct client *client, const json_t *order, billing_done_fn *done,
                          void *context)
{
    if (text_is(json_text_at(order, "ids"), ""))
        done(context, &(struct billing_answer){.result = json_at(order, "page")});
    else
        billing_call_json(client,
                          (struct json_call){.path = "/customers?per_page=100&id={{ids}}",
                                             .read = read_customers},
                          order, done, context);
}

static billing_call_fn *ask_for_less(const struct answer *answer, json_t *order)
{
    return page_shrink(order, SUBSCRIPTIONS_PER_PAGE, answer) ? paddle_list_subscriptions : NULL;
}

void paddle_list_subscriptions(const struct client *client, const json_t *order,
                               billing_done_fn *done, void *context)
{
    bool with_customers = json_is_true_at(order, "with_customers");
    char *path =
        xasprintf("/subscriptions?per_page=%lld&order_by=id%%5BASC%%5D%s%s",
                  (long long)page_limit(order, SUBSCRIPTIONS_PER_PAGE),
                  json_is_true_at(order, "with_ended") ? "" : "&status=active,trialing,past_due",
                  json_at(order, "after") != NULL ? "&after={{after}}" : "");
    billing_call_json(client,
                      (struct json_call){.path = path,
                                         .read = with_customers ? read_page_and_ids : read_page,
                                         .then = with_customers ? add_customers : NULL,
                                         .instead = ask_for_less},
                      order, done, context);
    free(path);
}
