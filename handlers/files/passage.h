/* An HTTP call that a file passes through. It blocks, with a loop and connections of its own, so a
 * thread can write to the disk as the bytes come. */
#pragma once

#include "base/clients/fetch.h"

#include <stdatomic.h>

/* The request has a flow, which never pauses and may lack begin. done has run when it returns. The
 * call fails if it stalls, or within a moment of is_stopping, which may be NULL. */
void passage_run(const struct fetch_request *request, const atomic_bool *is_stopping,
                 fetch_done_fn *done, void *context);
