/* Cancelling, which waits for the provider's answer so that it can tell the truth. */
#pragma once

#include "handlers/api/call.h"

/* A route's start. The SQL function HANDLER_orders lists what to ask providers to cancel. Once each
 * has agreed, the route's own handler runs; if one does not, the reply is 502. */
void cancel_start(struct call *call);
