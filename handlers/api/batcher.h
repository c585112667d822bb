/* The application's busy requests go to the database in batches, which share a statement and a
 * commit. Those that a batch leaves unanswered then go by themselves, to their route's handler. */
#pragma once

#include "handlers/api/call.h"

struct batch_kind {
    /* It takes an array of accounts; unless the route is a GET, one each of keys and bodies; and if
     * is_priced, one of remembered prices and their stamp. Each row has the `place` of its request.
     */
    const char *sql;
    bool is_priced;
    void (*answer)(struct call *call, const PGresult *rows, int row); /* ends the call */
};

/* Each lane has one batch of writes and one of reads under way at most. Close db before freeing. */
struct batcher *batcher_new(struct db *db, size_t lanes);
void batcher_free(struct batcher *batcher);

/* The call's context must have its `account`. */
void batcher_add(struct call *call, const struct batch_kind *kind);
/* For an answer: wakes the worker if the row `has_work`, and logs the use that it tells of. */
void batcher_note(const struct call *call, const PGresult *rows, int row, const char *job);
