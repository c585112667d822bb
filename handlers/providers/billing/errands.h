/* What a worker asks of a payment provider in the background. */
#pragma once

#include "queue/errands.h"

errand_fn billing_reconcile;
