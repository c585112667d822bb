/* Finds what an operation says that loads, but cannot be meant. */
#pragma once

#include "ledger/catalog/rules.h"

/* operation is what was read from node, with no fault. */
void warn_of_operation(struct reader *r, const struct yaml_tree *node, const json_t *operation);

/* These read the catalog's own values as ledger/prices/values.sql reads a request's. They decide no
 * price. The number is NAN for NULL, and for what spells none. */
double value_number(const json_t *value);
/* Whether a rule of `params` lets the value pass. rule may be NULL. */
bool rule_allows(const json_t *rule, const json_t *value);
