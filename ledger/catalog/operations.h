/* The keys of an operation in the catalog. */
#pragma once

#include "ledger/catalog/rules.h"

extern const struct rule operation_rule;
/* from and until: days of every year, or full dates. */
extern const struct rule season_rule;
