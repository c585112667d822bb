/* Lists of an account's entries, which can also be downloaded as CSV. */
#pragma once

#include "handlers/api/call.h"

/* Runs the route's handler or, with format=csv, answers with all the parts that the other gives. */
void history_start(struct call *call, const char *csv_handler);
