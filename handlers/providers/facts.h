/* Building the facts that the ledger takes. docs/internals/adding-a-provider.md lists their fields.
 * Each returns a new reference. Wherever a text may be NULL, its field is then left out. */
#pragma once

#include "base/formats/json.h"

json_t *fact_new(const char *kind);
/* Reasons are whole sentences; one for holding says what to do. */
json_t *fact_with_reason(const char *kind, const char *format, ...) PRINTF_LIKE(2);
#define fact_ignore(...) fact_with_reason("ignore", __VA_ARGS__)
#define fact_hold(...) fact_with_reason("hold", __VA_ARGS__)
/* For an event that lacks a field without which it cannot be applied. */
json_t *fact_lacks(const char *field);

/* "prefix:id": ids are only unique within their provider, and codes within their catalog key. */
json_t *fact_prefixed(const char *prefix, const char *id);
void fact_set_prefixed(json_t *fact, const char *key, const char *prefix, const char *id);
void fact_set_email(json_t *fact, const char *email);
/* Lower-cases the currency. */
void fact_set_money(json_t *fact, const char *amount, const char *currency);
/* Sets `tax` and `net` from a bill's minor units, after fact_set_money. Its total includes its tax
 * and its shipping. Where a customer's balance paid a part, the rest has its share of the tax.
 * A total below zero counts as none, and sets `net_below_zero`. */
void fact_set_tax(json_t *fact, int64_t total, int64_t tax, int64_t shipping);
/* Takes code. */
void fact_add_item(json_t *fact, json_t *code, int64_t quantity);

/* An amount in minor units as the decimal text that facts have; NULL for INT64_MIN. */
json_t *fact_money(int64_t minor, const char *currency);
/* The other way. -1 if the amount has more places than its currency. */
int64_t fact_minor_units(const char *amount, const char *currency);
/* An RFC 3339 time as a Unix time: 0, or NULL, if there is none at path. */
int64_t unix_time_at(const json_t *object, const char *path);
json_t *fact_time_at(const json_t *object, const char *path);
/* The second of the first pair whose first is word, or NULL. The pairs end with a NULL. */
const char *word_for(const char *word, const char *const pairs[][2]);

/* Sets whose it is from creditd_account in the metadata, or else from fallback, with what the
 * metadata says of gifts and of creditd's own Checkouts. False if it names an account in a way that
 * is no id: it was meant for one, so the weaker clues must not pick another. */
bool fact_set_account(json_t *fact, const json_t *metadata, const char *fallback);

/* What a payment's item came to before tax and discounts, and whether its buyer could choose that.
 * Takes amount, which may be NULL. */
void fact_set_listed(json_t *item, json_t *amount, bool is_chosen);
/* The `amount` of an order, in the minor units of its `currency`; -1 if it has none. */
int64_t order_minor_units(const json_t *order);
