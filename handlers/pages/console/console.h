/* What the operator's console calls. It is off without CREDITD_ADMIN_KEY. */
#pragma once

#include "handlers/api/call.h"

extern const struct surface console_api;

/* All that the database sees of a key. It ties a session to the key that opened it. */
json_t *console_salt_of(const char *key);
