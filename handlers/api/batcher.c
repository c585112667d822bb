#include "handlers/api/batcher.h"

#include "base/formats/json.h"
#include "base/runtime/log.h"
#include "base/runtime/loop.h"
#include "base/text/text.h"
#include "handlers/api/lines.h"
#include "handlers/api/prices.h"

#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

enum { BATCH_REQUESTS_MAX = 64, MISSES_MAX = 3 };

struct request {
    STAILQ_ENTRY(request) link;
    struct call *call;
    const struct batch_kind *kind;
    const char *account; /* borrowed from the call */
    int misses;          /* how many batches have left it unanswered */
};

STAILQ_HEAD(requests, request);

struct lane {
    struct batcher *batcher;
    struct requests waiting;
    struct request *sent[BATCH_REQUESTS_MAX];
    int sent_count;
};

struct batcher {
    struct db *db;
    struct prices *prices;
    size_t count;
    struct lane lanes[];
};

static void send_batch(struct lane *lane);

static bool only_reads(const struct call *call)
{
    return call->route->only_reads || text_is(call->route->method, "GET");
}

/* An account's writes always take the same lane, so that no two batches want its lock. As a turn in
 * a line, it is over at once. */
static bool join_lane(void *context)
{
    struct request *request = context;
    struct batcher *batcher = request->call->service->batcher;
    size_t hash = 0;
    for (const char *c = request->account; *c != '\0'; c++)
        hash = hash * 31 + (unsigned char)*c;
    /* Reads cost Postgres so little that half as many lanes, with larger batches, are faster. */
    struct lane *lane = only_reads(request->call)
                            ? &batcher->lanes[hash % ((batcher->count + 1) / 2) * 2 + 1]
                            : &batcher->lanes[hash % batcher->count * 2];
    STAILQ_INSERT_TAIL(&lane->waiting, request, link);
    if (lane->sent_count == 0)
        send_batch(lane);
    return false;
}

/* A use that goes by itself leaves its account an allowance. So the account's others wait for it,
 * and then try another batch, unless that has failed them too often. */
static bool waits_for_another(struct request *request)
{
    struct lines *lines = request->call->service->lines;
    const char *line = call_line(request->call);
    if (line == NULL || lines_length(lines, line) == 0 || request->misses >= MISSES_MAX)
        return false;
    lines_join(lines, line, false, join_lane, request);
    return true;
}

static void go_alone(struct request *request)
{
    request->misses++;
    if (!waits_for_another(request)) {
        call_handler_first(request->call);
        free(request);
    }
}

static void give_up(struct request *request, const struct db_result *result)
{
    call_refuse_for_database(request->call, result);
    free(request);
}

static void answer(struct batcher *batcher, struct request *request, const PGresult *rows, int row)
{
    const char *price = request->kind->is_priced ? pg_value(rows, row, "price") : NULL;
    if (price != NULL)
        prices_remember(batcher->prices, request->call, pg_value(rows, row, "stamp"), price);
    request->kind->answer(request->call, rows, row);
    free(request);
}

static void on_served(void *context, const struct db_result *result)
{
    struct lane *lane = context, finished = *lane;
    /* Those behind have waited for the same absent database. */
    for (struct request *first;
         result->outcome == DB_UNAVAILABLE && (first = STAILQ_FIRST(&lane->waiting)) != NULL;) {
        STAILQ_REMOVE_HEAD(&lane->waiting, link);
        give_up(first, result);
    }
    /* Postgres can work on the next batch while these are answered. */
    lane->sent_count = 0;
    if (!STAILQ_EMPTY(&lane->waiting))
        send_batch(lane);
    log_gather();
    for (int row = 0; result->outcome == DB_COMMITTED && row < PQntuples(result->rows); row++) {
        struct request **request =
            &finished.sent[strtol(PQgetvalue(result->rows, row, 0), NULL, 10) - 1];
        answer(lane->batcher, *request, result->rows, row);
        *request = NULL;
    }
    log_flush();
    for (struct request **left = finished.sent; left < finished.sent + finished.sent_count; left++)
        if (*left != NULL && result->outcome == DB_UNAVAILABLE)
            give_up(*left, result);
        else if (*left != NULL)
            go_alone(*left);
}

/* Takes the requests that are of the same kind as the one that has waited longest. */
static void fill_batch(struct lane *lane)
{
    const struct batch_kind *kind = STAILQ_FIRST(&lane->waiting)->kind;
    struct requests passed_over = STAILQ_HEAD_INITIALIZER(passed_over);
    for (struct request *first;
         lane->sent_count < BATCH_REQUESTS_MAX && (first = STAILQ_FIRST(&lane->waiting)) != NULL;) {
        STAILQ_REMOVE_HEAD(&lane->waiting, link);
        if (first->kind == kind)
            lane->sent[lane->sent_count++] = first;
        else
            STAILQ_INSERT_TAIL(&passed_over, first, link);
    }
    STAILQ_CONCAT(&passed_over, &lane->waiting);
    STAILQ_CONCAT(&lane->waiting, &passed_over);
}

static void send_batch(struct lane *lane)
{
    fill_batch(lane);
    const struct batch_kind *kind = lane->sent[0]->kind;
    const struct prices *remembered = lane->batcher->prices;
    bool has_bodies = !text_is(lane->sent[0]->call->route->method, "GET");
    struct buf accounts = {0}, keys = {0}, bodies = {0}, prices = {0};
    pg_array_start(&accounts, PG_TEXT);
    pg_array_start(&keys, PG_TEXT);
    pg_array_start(&bodies, PG_JSONB);
    pg_array_start(&prices, PG_TEXT);
    for (struct request **r = lane->sent; r < lane->sent + lane->sent_count; r++) {
        const struct call *call = (*r)->call;
        pg_array_add_text(&accounts, (*r)->account);
        pg_array_add_text(&keys, either(json_text_at(call->context, "idempotency_key"), ""));
        pg_array_add_json(&bodies, call_body(call));
        pg_array_add_text(&prices, kind->is_priced ? prices_recall(remembered, call) : "");
    }
    struct query query = {.sql = kind->sql};
    query_add_array(&query, &accounts);
    if (has_bodies) {
        query_add_array(&query, &keys);
        query_add_array(&query, &bodies);
    }
    if (kind->is_priced) {
        query_add_array(&query, &prices);
        query.values[query.count++] = prices_stamp(remembered);
    }
    db_send(lane->batcher->db, &query, on_served, lane);
    buf_free(&accounts);
    buf_free(&keys);
    buf_free(&bodies);
    buf_free(&prices);
}

void batcher_add(struct call *call, const struct batch_kind *kind)
{
    if (json_at(call->context, "operator") != NULL) {
        call_handler(call); /* A batch keeps no record of who asked. */
        return;
    }
    struct request *request = xcalloc(1, sizeof *request);
    *request = (struct request){
        .call = call, .kind = kind, .account = json_text_at(call->context, "account")};
    call->began_s = monotonic_s();
    if (!waits_for_another(request))
        join_lane(request);
}

void batcher_note(const struct call *call, const PGresult *rows, int row, const char *job)
{
    if (text_is(pg_value(rows, row, "has_work"), "t"))
        worker_wake(call->service->worker);
    if (call->service->settings->logs_uses && pg_value(rows, row, "operation") != NULL)
        log_info("use", "account", json_text_at(call->context, "account"), "operation",
                 pg_value(rows, row, "operation"), "cost", pg_value(rows, row, "cost"), "job", job,
                 "uses_today", pg_value(rows, row, "day_uses"));
}

struct batcher *batcher_new(struct db *db, size_t lanes)
{
    struct batcher *batcher = xcalloc(1, sizeof *batcher + 2 * lanes * sizeof batcher->lanes[0]);
    *batcher = (struct batcher){.db = db, .prices = prices_new(), .count = lanes};
    for (size_t i = 0; i < 2 * lanes; i++) {
        batcher->lanes[i].batcher = batcher;
        STAILQ_INIT(&batcher->lanes[i].waiting);
    }
    return batcher;
}

void batcher_free(struct batcher *batcher)
{
    prices_free(batcher->prices);
    free(batcher);
}
