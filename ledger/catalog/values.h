/* Reads the catalog's own values as ledger/prices/values.sql reads a request's. Nothing here
 * decides a price. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* NAN for NULL, and for what spells no number. */
double value_number(const json_t *value);
/* Whether it is yes, no, on or off. */
bool is_switch_word(const json_t *value);
bool value_matches(const json_t *wanted, const json_t *given);
/* Whether a rule of `params` lets the value pass. rule may be NULL. */
bool rule_allows(const json_t *rule, const json_t *value);
