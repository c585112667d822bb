/* Cancelling a job: its provider is asked between two transactions, as none stays open in a call.
 */
#pragma once

#include "handlers/api/call.h"

/* Routes' starts. The route's handler then gets what came of asking, as its request's `outcome`. */
void job_cancel_for_application(struct call *call);
void job_cancel_for_user(struct call *call);
