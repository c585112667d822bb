/* The keys of an operation whose model calls pass through creditd. */
#pragma once

#include "ledger/catalog/review.h"

/* One provider or several, as a list. */
rule_read_fn read_gateway;
void check_gateway(struct reader *r, const struct review *v, const struct yaml_tree *node);
