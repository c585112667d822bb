/* POST /v1/reminders: checks the template before any mail is promised. */
#pragma once

#include "handlers/api/call.h"

void reminders_start(struct call *call);
