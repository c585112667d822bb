/* The routes that an application calls on every use. Each is a route's start. */
#pragma once

#include "handlers/api/call.h"

void batch_charge(struct call *call);
void batch_quote(struct call *call);
void batch_job(struct call *call);
void batch_account_read(struct call *call);
