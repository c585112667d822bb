/* Building the facts that the ledger takes. docs/internals/architecture.md lists their fields.
 * Each returns a new reference. Wherever a text may be NULL, its field is then left out. */
#pragma once

#include "base/formats/json.h"

json_t *fact_new(const char *kind);
/* Reasons are whole sentences; one for holding says what to do. */
json_t *fact_ignore(const char *format, ...) PRINTF_LIKE(1);
json_t *fact_hold(const char *format, ...) PRINTF_LIKE(1);
/* For an event that lacks a field without which it cannot be applied. */
json_t *fact_lacks(const char *field);

/* "prefix:id": ids are only unique within their provider, and codes within their catalog key. */
json_t *fact_prefixed(const char *prefix, const char *id);
void fact_set_prefixed(json_t *fact, const char *key, const char *prefix, const char *id);
void fact_set_email(json_t *fact, const char *email);
/* Lower-cases the currency. */
void fact_set_money(json_t *fact, const char *amount, const char *currency);
/* Takes code. */
void fact_add_item(json_t *fact, json_t *code, int64_t quantity);
