/* Finds what an operation says that loads, but cannot be meant. */
#pragma once

#include "ledger/catalog/rules.h"

/* operation is what was read from node, with no fault. */
void warn_of_operation(struct reader *r, const struct yaml_tree *node, const json_t *operation);
