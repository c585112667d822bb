/* The errands of automatic top-up. */
#pragma once

#include "queue/errands.h"

/* Its key is the id of an agreement, and its payload the order for find_card. */
errand_fn top_up_find_card;
/* Its key is the id of an attempt. It runs until the outcome is known, or the ledger gives it up.
 */
errand_fn top_up_charge_card;
