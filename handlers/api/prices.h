/* Prices that SQL has given for the bodies of charges and quotes. They mean nothing here, and go
 * back with a stamp by which SQL tells whether they still hold. */
#pragma once

#include "handlers/api/call.h"

struct prices;

struct prices *prices_new(void);
void prices_free(struct prices *prices);

/* Forgets those that have another stamp. */
void prices_remember(struct prices *prices, const struct call *call, const char *stamp,
                     const char *price);
/* These are borrowed, and empty if there is none. */
const char *prices_recall(const struct prices *prices, const struct call *call);
const char *prices_stamp(const struct prices *prices);
