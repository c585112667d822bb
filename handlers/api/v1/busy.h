/* The routes that an application calls on every use. Each is a route's start. */
#pragma once

#include "handlers/api/call.h"

void charge_start(struct call *call);
void quote_start(struct call *call);
void job_start(struct call *call);
void account_read_start(struct call *call);
