/* Lets requests that arrive while a commit is under way share the next one. Accounts are dealt
 * into lanes, each with one batch under way, so that our own batches never wait for each other. */
#pragma once

#include "base/postgres/db.h"

struct batcher;

/* One call of creditd.serve, for one account. The texts are borrowed until done has run. */
struct batched {
    const char *account, *handler, *request, *body;
    /* DB_FAILED may be another request's fault, so this one should then be sent by itself. */
    void (*done)(void *context, const struct db_result *result, int row);
    void *context;
};

struct batcher *batcher_new(struct db *db, size_t lanes);
void batcher_add(struct batcher *batcher, const struct batched *request);
/* Close its db first. */
void batcher_free(struct batcher *batcher);
