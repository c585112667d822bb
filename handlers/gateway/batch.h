#pragma once

#include "handlers/api/call.h"

/* Runs the call's handler, which starts or ends a model call, in a batch with others of both kinds.
 * So an account's next call never overtakes the end of its last. */
void gateway_batch(struct call *call);
