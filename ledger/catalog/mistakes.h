/* Finds what an operation says that cannot be meant, though each of its keys is sound. */
#pragma once

#include "ledger/catalog/review.h"

/* node is what the operation was read from. */
void check_for_mistakes(struct reader *r, const struct review *v, const struct yaml_tree *node);
