/* What Polar's files share. Every payment there is an order. */
#pragma once

#include "handlers/providers/client.h"

/* The type under which a polled dispute is stored: Polar sends no webhook for one. */
#define POLAR_DISPUTE_TYPE "dispute.listed"

/* values.c. What its objects have alike. */
json_t *polar_money_at(const json_t *object, const char *path);
int64_t polar_quantity_of(const json_t *object, int64_t fallback);
/* Its `email`, and the account that it is the `customer_of`. */
json_t *polar_read_customer(const json_t *customer);
void polar_set_payer(json_t *fact, const json_t *object);
json_t *polar_subscription_fact(const char *kind, const json_t *object, const char *id, int64_t at);

/* events.c */
struct reading polar_read(const json_t *event, const struct delivery *delivery);
json_t *polar_read_subscription(const json_t *subscription, int64_t at);

/* orders.c. The state is the ledger's: paid, open or void. */
json_t *polar_read_order(const json_t *order, const char *state, int64_t at);

/* listing.c. A pass's progress has the number of its next page as `after`. */
int64_t polar_page_number(const json_t *progress);
void polar_add_page(struct buf *path, const json_t *progress);
/* As page_shrink. */
bool polar_page_shrink(json_t *progress, const struct answer *answer);

billing_call_fn polar_checkout, polar_portal, polar_find_customer, polar_cancel, polar_resume,
    polar_list_subscriptions;
errand_fn polar_list_missed_events;
extern const struct checkup polar_checkup;
