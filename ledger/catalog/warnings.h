/* Finds what an operation says that a seller could mean, but that may cost them. */
#pragma once

#include "ledger/catalog/review.h"

/* node is what the operation was read from. */
void warn_of_operation(struct reader *r, const struct review *v, const struct yaml_tree *node);
