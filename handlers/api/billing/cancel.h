/* Cancelling and undoing that, which wait for the provider's answer so that they can tell the
 * truth. */
#pragma once

#include "handlers/api/call.h"

/* A route's start. The SQL function HANDLER_orders lists what to ask providers to cancel, or with
 * `resumes` to renew after all. Once each has agreed, the route's own handler runs; if one does
 * not, the reply is 502. */
void cancel_start(struct call *call);
