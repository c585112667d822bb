/* What Polar's orders, subscriptions and refunds have alike. */
#pragma once

#include "base/formats/json.h"

json_t *polar_money_at(const json_t *object, const char *path);
int64_t polar_quantity_of(const json_t *object, int64_t fallback);
/* Its `email`, and the account that it is the `customer_of`. */
json_t *polar_read_customer(const json_t *customer);
void polar_set_payer(json_t *fact, const json_t *object);
json_t *polar_subscription_fact(const char *kind, const json_t *object, const char *id, int64_t at);
