/* What the files of Paddle Billing share. Every payment there is a transaction, and all money back
 * an adjustment. */
#pragma once

#include "handlers/providers/client.h"

enum { PADDLE_CLIENT_TOKEN }; /* among its own settings */

/* values.c. What its objects have alike. */
/* Amounts are strings of minor units. INT64_MIN if there is none at path. */
int64_t paddle_minor_at(const json_t *object, const char *path);
/* Its `email`, and the account that it is the `customer_of`. */
json_t *paddle_read_customer(const json_t *customer);
void paddle_set_payer(json_t *fact, const json_t *object);
json_t *paddle_subscription_fact(const char *kind, const json_t *object, const char *id,
                                 int64_t at);

/* events.c */
struct reading paddle_read(const json_t *event, const struct delivery *delivery);
/* Adds the types that paddle_read acts on, with commas between. */
void paddle_add_event_types(struct buf *out);
json_t *paddle_read_subscription(const json_t *subscription, int64_t at);

/* transactions.c. The state is the ledger's: paid, open or void. */
json_t *paddle_read_transaction(const json_t *transaction, const char *state, int64_t at,
                                const struct provider_settings *settings);

billing_call_fn paddle_checkout, paddle_expire_checkout, paddle_portal, paddle_find_customer,
    paddle_cancel, paddle_resume, paddle_list_subscriptions;
errand_fn paddle_look_up, paddle_list_missed_events;
extern const struct checkup paddle_checkup;
