/* What a worker asks of a payment provider in the background. */
#pragma once

#include "queue/errands.h"

/* Runs a timer of a payment provider's lane, whose context is its struct client. */
errand_fn billing_run_errand;
