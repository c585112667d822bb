/* The pages of Polar's lists, and listing its subscriptions. */
#include "base/text/text.h"
#include "handlers/providers/billing/json_calls.h"
#include "handlers/providers/billing/pages.h"
#include "handlers/providers/billing/plan_facts.h"
#include "handlers/providers/polar/polar.h"

/* A power of two, so that a page of half the size can start at the same item. */
enum { ITEMS_PER_PAGE = 64 };

int64_t polar_page_number(const json_t *progress)
{
    return json_whole_at(progress, "after", 1);
}

void polar_add_page(struct buf *path, const json_t *progress)
{
    buf_printf(path, "&limit=%lld&page=%lld", (long long)page_limit(progress, ITEMS_PER_PAGE),
               (long long)polar_page_number(progress));
}

bool polar_page_shrink(json_t *progress, const struct answer *answer)
{
    if (!page_shrink(progress, ITEMS_PER_PAGE, answer))
        return false;
    json_object_set_new(progress, "after", json_integer(2 * polar_page_number(progress) - 1));
    return true;
}

static json_t *read_listed(const json_t *subscription, const char *key)
{
    json_t *listed = polar_read_subscription(subscription, time(NULL));
    const char *named = either(account_named_in(json_at(subscription, "metadata"), key),
                               account_named_in(json_at(subscription, "customer.metadata"), key));
    /* The seller's own key comes before the customer's external id. */
    json_set_text(listed, "named", named);
    if (named != NULL && json_at(subscription, "metadata.creditd_account") == NULL)
        json_object_del(listed, "account");
    return listed;
}

static json_t *read_page(const json_t *page, const json_t *order)
{
    if (!json_is_array(json_at(page, "items")))
        return NULL;
    int64_t number = polar_page_number(order);
    bool has_more = number < json_whole_at(page, "pagination.max_page", 0);
    return listing_result(json_at(page, "items"), read_listed, order,
                          has_more ? json_integer(number + 1) : NULL);
}

static billing_call_fn *ask_for_less(const struct answer *answer, json_t *order)
{
    return polar_page_shrink(order, answer) ? polar_list_subscriptions : NULL;
}

/* Oldest first, and with those that have ended, so that no page shifts while the list is read. */
void polar_list_subscriptions(const struct client *client, const json_t *order,
                              billing_done_fn *done, void *context)
{
    struct buf path = {0};
    buf_add_text(&path, "/v1/subscriptions/?sorting=started_at");
    polar_add_page(&path, order);
    billing_call_json(
        client, (struct json_call){.path = path.data, .read = read_page, .instead = ask_for_less},
        order, done, context);
    buf_free(&path);
}
