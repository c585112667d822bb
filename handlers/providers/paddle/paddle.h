/* What the files of Paddle Billing share. Every payment there is a transaction, and all money back
 * an adjustment. */
#pragma once

#include "handlers/providers/client.h"

enum { PADDLE_CLIENT_TOKEN }; /* among its own settings */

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
