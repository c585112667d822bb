/* The catalog keys that payment providers add, such as the id of the price that buys a pack. */
#pragma once

#include "ledger/catalog/rules.h"

/* As read_record, with the keys that the providers add to this section, or to the top level. */
rule_read_fn read_with_provider_keys;
