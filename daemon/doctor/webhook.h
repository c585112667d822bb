/* A provider's own side of the webhook: its address, its events and its secret. */
#pragma once

#include "daemon/doctor/provider_check.h"

/* It needs a key that works. */
void examine_webhook(const struct provider_check *check);
