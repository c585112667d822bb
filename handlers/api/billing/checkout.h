/* The two calls that a user waits for: a provider's Checkout, and its billing portal. */
#pragma once

#include "handlers/api/call.h"

/* Each takes the reply of its SQL handler, which has checked the request. */
call_finish_fn checkout_create, billing_portal_create;
