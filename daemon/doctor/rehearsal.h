/* Opening the Checkouts that buyers will open, to hear a provider's refusal before they do. */
#pragma once

#include "daemon/doctor/provider_check.h"

/* It needs a key that works, and refuses one that takes real money. */
void rehearse(const struct provider_check *check, const struct service_settings *settings);
