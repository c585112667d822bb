#include "handlers/api/batcher.h"

#include "base/runtime/log.h"
#include "queue/schema_version.h"

#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

/* At worst each becomes a subtransaction, and past 64 of those one slows the whole server. */
enum { BATCH_REQUESTS_MAX = 64 };

struct waiter {
    STAILQ_ENTRY(waiter) link;
    struct batched request;
};

STAILQ_HEAD(waiters, waiter);

struct lane {
    struct db *db;
    struct waiters waiting;
    struct batched sent[BATCH_REQUESTS_MAX];
    int sent_count;
};

struct batcher {
    size_t count;
    struct lane lanes[];
};

static struct batched take_waiting(struct lane *lane)
{
    struct waiter *waiter = STAILQ_FIRST(&lane->waiting);
    struct batched request = waiter->request;
    STAILQ_REMOVE_HEAD(&lane->waiting, link);
    free(waiter);
    return request;
}

static void send_batch(struct lane *lane);

static void on_served(void *context, const struct db_result *result)
{
    struct lane *lane = context, finished = *lane;
    /* Those behind have waited for the same absent database. */
    while (result->outcome == DB_UNAVAILABLE && !STAILQ_EMPTY(&lane->waiting)) {
        struct batched request = take_waiting(lane);
        request.done(request.context, result, 0);
    }
    /* Postgres can work on the next batch while these are answered. */
    lane->sent_count = 0;
    if (!STAILQ_EMPTY(&lane->waiting))
        send_batch(lane);
    log_gather();
    for (int row = 0; row < finished.sent_count; row++)
        finished.sent[row].done(finished.sent[row].context, result, row);
    log_flush();
}

/* By account, which is the order of locking; an account's own requests stay as they came. */
static void insert_sorted(struct lane *lane, struct batched request)
{
    int place = lane->sent_count++;
    for (; place > 0 && strcmp(lane->sent[place - 1].account, request.account) > 0; place--)
        lane->sent[place] = lane->sent[place - 1];
    lane->sent[place] = request;
}

/* Takes the requests for the handler of the one that has waited longest. */
static void fill_batch(struct lane *lane)
{
    const char *handler = STAILQ_FIRST(&lane->waiting)->request.handler;
    struct waiters passed_over = STAILQ_HEAD_INITIALIZER(passed_over);
    while (lane->sent_count < BATCH_REQUESTS_MAX && !STAILQ_EMPTY(&lane->waiting)) {
        struct waiter *waiter = STAILQ_FIRST(&lane->waiting);
        if (strcmp(waiter->request.handler, handler) == 0) {
            insert_sorted(lane, take_waiting(lane));
        } else {
            STAILQ_REMOVE_HEAD(&lane->waiting, link);
            STAILQ_INSERT_TAIL(&passed_over, waiter, link);
        }
    }
    STAILQ_CONCAT(&passed_over, &lane->waiting);
    STAILQ_CONCAT(&lane->waiting, &passed_over);
}

static void send_batch(struct lane *lane)
{
    fill_batch(lane);
    struct buf requests = {0}, bodies = {0};
    pg_array_start(&requests, PG_JSONB);
    pg_array_start(&bodies, PG_JSONB);
    for (const struct batched *r = lane->sent; r < lane->sent + lane->sent_count; r++) {
        pg_array_add_json(&requests, r->request);
        pg_array_add_json(&bodies, r->body);
    }
    struct query *query =
        QUERY("SELECT * FROM creditd.serve_together($1, $2, $3, " SCHEMA_VERSION ")",
              lane->sent[0].handler);
    query_add_array(query, &requests);
    query_add_array(query, &bodies);
    db_send(lane->db, query, on_served, lane);
    buf_free(&requests);
    buf_free(&bodies);
}

void batcher_add(struct batcher *batcher, const struct batched *request)
{
    size_t hash = 0;
    for (const char *c = request->account; *c != '\0'; c++)
        hash = hash * 31 + (unsigned char)*c;
    /* Reads cost Postgres so little that half as many lanes, with larger batches, are faster. */
    size_t lanes = request->only_reads ? (batcher->count + 1) / 2 : batcher->count;
    struct lane *lane = &batcher->lanes[hash % lanes * 2 + request->only_reads];
    struct waiter *waiter = xcalloc(1, sizeof *waiter);
    waiter->request = *request;
    STAILQ_INSERT_TAIL(&lane->waiting, waiter, link);
    if (lane->sent_count == 0)
        send_batch(lane);
}

struct batcher *batcher_new(struct db *db, size_t lanes)
{
    struct batcher *batcher = xcalloc(1, sizeof *batcher + 2 * lanes * sizeof batcher->lanes[0]);
    batcher->count = lanes;
    for (size_t i = 0; i < 2 * lanes; i++) {
        batcher->lanes[i].db = db;
        STAILQ_INIT(&batcher->lanes[i].waiting);
    }
    return batcher;
}

void batcher_free(struct batcher *batcher)
{
    free(batcher);
}
