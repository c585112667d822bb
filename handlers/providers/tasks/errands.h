/* Submitting jobs to a provider and polling their tasks, for any provider with a task_api. */
#pragma once

#include "handlers/providers/client.h"

/* Runs a timer of a generation provider's lane, whose context is its struct client. */
void task_run_errand(struct errand *errand);

/* Adds the lane in which the provider's jobs are submitted. client is borrowed. */
void submit_add_lane(struct errands *errands, struct client *client);
