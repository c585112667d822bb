/* What Paddle's transactions, subscriptions and adjustments have alike. */
#pragma once

#include "base/formats/json.h"

/* Amounts are strings of minor units. INT64_MIN if there is none at path. */
int64_t paddle_minor_at(const json_t *object, const char *path);
/* Its `email`, and the account that it is the `customer_of`. */
json_t *paddle_read_customer(const json_t *customer);
void paddle_set_payer(json_t *fact, const json_t *object);
json_t *paddle_subscription_fact(const char *kind, const json_t *object, const char *id,
                                 int64_t at);
