/* Submitting jobs to a provider and polling their tasks, for any provider with a task_api. */
#pragma once

#include "handlers/providers/client.h"

/* Runs a timer of a generation provider's lane, whose context is its struct client. */
void task_run_errand(struct errand *errand);

/* One of those errands. Its key is the id of the job. */
void submit_job(struct errand *errand);
