/* Asking a provider whose a customer is, where a payment does not show it. */
#pragma once

#include "handlers/providers/billing/billing_api.h"

/* The record that find_customer gave, which is empty if the customer is gone. NULL if the provider
 * did not say. The caller frees it. */
char *customer_record_in(const struct billing_answer *answer);

/* Its key is the customer, and its payload the order for find_customer. */
errand_fn billing_check_customer;
