/* The goals that a catalog sets for the console's figures. */
#pragma once

#include "ledger/catalog/rules.h"

extern const struct rule targets_rule;
