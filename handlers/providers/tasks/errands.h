/* Submitting jobs to a provider and polling their tasks, for any provider with a task_api. */
#pragma once

#include "handlers/providers/client.h"

/* The type of the events that hold a status reply. */
#define STATUS_EVENT_TYPE "status"

/* Runs any errand of a provider's lane, whose context is its struct client. */
void provider_run_errand(struct errand *errand);
