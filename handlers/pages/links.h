/* The links that reach users from outside: into the account page, and out of reminders. */
#pragma once

#include "handlers/api/call.h"

extern const struct surface account_links;
