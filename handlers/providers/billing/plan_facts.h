/* The parts of facts about subscriptions that every provider builds alike. */
#pragma once

#include "handlers/providers/facts.h"

/* Sets `target` and `tier`, which make it a subscription to one creator. */
void fact_set_target(json_t *fact, const json_t *metadata);

/* Sets the `offer` that creditd's Checkout or top-up made. Metadata is copied to renewals, so call
 * it only for a purchase or a subscription's first bill. */
void fact_set_offer(json_t *fact, const json_t *metadata);

/* For a line that bills all of a subscription's new terms, and does not say what they replace. Adds
 * a credit with no code, which ends whatever the subscription had as the line starts. */
void fact_credit_replaced(json_t *fact, const json_t *line);

/* The fewest seconds in that many days, weeks, months or years; 0 for any other unit. */
int64_t shortest_length_s(const char *unit, int64_t count);

/* The account that the metadata gives under creditd_account, or else under key, which may be NULL.
 */
const char *account_named_in(const json_t *metadata, const char *key);
/* What creditd's Checkouts carry, and their events are read by. */
json_t *checkout_metadata(const json_t *order);
/* Whether its `status` is one from which it may be resumed and billed again. */
bool is_subscription_paused(const json_t *subscription);
/* The result of a billing_api's `resume`, from the subscription as the provider now has it. */
json_t *resume_result(const json_t *subscription, bool will_cancel);
/* The ledger's word for the `status`, which providers name alike; NULL if it is not known. */
const char *subscription_status_in(const json_t *subscription);

/* A listed subscription as a fact. The seller's metadata may name its account under key. */
typedef json_t *subscription_reader(const json_t *subscription, const char *key);
/* The result of `list_subscriptions`. Takes after, where the next page starts; NULL on the last. */
json_t *listing_result(const json_t *items, subscription_reader *read, const json_t *order,
                       json_t *after);
