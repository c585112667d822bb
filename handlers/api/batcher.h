/* Lets requests that arrive while a batch is under way share the next one. Accounts are dealt into
 * lanes, each with one batch under way, so that our own batches never wait for each other. Reads
 * have lanes of their own, and so wait for no commit. A batch is sent only after its requests have
 * arrived, so a read shows all that was answered before it. */
#pragma once

#include "base/postgres/db.h"

struct batcher;

/* One request for a handler that takes sets. The texts are borrowed until done has run. */
struct batched {
    const char *account, *handler, *request, *body;
    bool only_reads;
    /* DB_FAILED may be another request's fault, so this one should then be sent by itself. */
    void (*done)(void *context, const struct db_result *result, int row);
    void *context;
};

/* It has that many lanes for writes, and as many for reads. */
struct batcher *batcher_new(struct db *db, size_t lanes);
void batcher_add(struct batcher *batcher, const struct batched *request);
/* Close its db first. */
void batcher_free(struct batcher *batcher);
