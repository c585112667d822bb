/* Submitting jobs to a provider and polling their tasks, for any provider with a task_api. */
#pragma once

#include "handlers/providers/client.h"

/* Runs any errand of a provider's lane, whose context is its struct client. */
void provider_run_errand(struct errand *errand);

/* One of those errands. Its key is the id of the job. */
void submit_job(struct errand *errand);
