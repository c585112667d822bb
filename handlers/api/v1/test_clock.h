/* POST /v1/test-clock. */
#pragma once

#include "handlers/api/call.h"

/* A route's start. Moves the clock once the work that any daemon has under way is done. */
void start_test_clock(struct call *call);
