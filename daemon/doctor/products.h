/* The ids in the catalog, against what the provider sells under them. */
#pragma once

#include "daemon/doctor/provider_check.h"

/* It needs a key that works. */
void examine_products(const struct provider_check *check);
