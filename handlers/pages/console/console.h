/* What the operator's console calls. It is off without CREDITD_ADMIN_KEY. */
#pragma once

#include "handlers/api/call.h"

extern const struct surface console_api;
