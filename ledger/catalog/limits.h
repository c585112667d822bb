/* The keys of a plan that limit it, or say what else it includes. */
#pragma once

#include "ledger/catalog/rules.h"

extern const struct rule quotas_rule, spend_limits_rule, entitlements_rule, overage_rule;
/* The plans that something is only for. */
extern const struct rule plans_rule;
