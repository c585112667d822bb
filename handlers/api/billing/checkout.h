/* The two calls that a user waits for: a provider's Checkout, and its billing portal. */
#pragma once

#include "handlers/api/call.h"

/* Each takes the reply of its SQL handler, which has checked the request. */
call_finish_fn checkout_create, billing_portal_create;
/* The same for a top-up's terms, if the user must agree to them at the provider. */
call_finish_fn top_up_agree;
