#include "queue/inbox.h"

#include "base/formats/json.h"
#include "base/runtime/log.h"
#include "base/runtime/loop.h"
#include "queue/schema_version.h"

#include <stdlib.h>
#include <sys/queue.h>

enum { BATCH_EVENTS_MAX = 128, BATCH_BYTES_MAX = 512 * 1024 };
/* A batch this large is worth its own commit. Sending it behind the one under way keeps Postgres
 * and this process working at the same time, where they would otherwise take turns. */
enum { BATCH_EVENTS_ENOUGH = 24, COMMITS_MAX = 2 };
enum column { PROVIDER, ID, TYPE, BODY, FACT, COLUMNS };

struct waiter {
    STAILQ_ENTRY(waiter) link;
    inbox_done_fn *done;
    void *context;
    struct buf columns; /* one after another */
    size_t ends[COLUMNS];
};

struct batch {
    struct inbox *inbox;
    STAILQ_HEAD(, waiter) waiters;
    size_t count, bytes;
};

struct inbox {
    struct db *db;
    struct batch waiting;
    int commits; /* under way */
    struct event *flush;
    void (*stored)(void *context);
    void *context;
};

static void batch_init(struct batch *batch, struct inbox *inbox)
{
    *batch = (struct batch){.inbox = inbox};
    STAILQ_INIT(&batch->waiters);
}

static void batch_push(struct batch *batch, struct waiter *waiter)
{
    STAILQ_INSERT_TAIL(&batch->waiters, waiter, link);
    batch->count++;
    batch->bytes += waiter->columns.length;
}

static struct waiter *batch_pop(struct batch *batch)
{
    struct waiter *waiter = STAILQ_FIRST(&batch->waiters);
    STAILQ_REMOVE_HEAD(&batch->waiters, link);
    batch->count--;
    batch->bytes -= waiter->columns.length;
    return waiter;
}

static void finish(struct waiter *waiter, enum inbox_outcome outcome)
{
    waiter->done(waiter->context, outcome);
    buf_free(&waiter->columns);
    free(waiter);
}

static void refuse_all(struct batch *batch)
{
    for (size_t left = batch->count; left > 0; left--)
        finish(batch_pop(batch), INBOX_NOT_STORED);
}

static void commit(struct batch *source, size_t count_max);

static void on_committed(void *context, const struct db_result *result)
{
    struct batch *batch = context;
    struct inbox *inbox = batch->inbox;
    inbox->commits--;
    if (result->outcome == DB_COMMITTED) {
        bool is_new[BATCH_EVENTS_MAX] = {false};
        for (int row = 0; row < PQntuples(result->rows); row++)
            is_new[strtoul(PQgetvalue(result->rows, row, 0), NULL, 10) - 1] = true;
        if (PQntuples(result->rows) > 0)
            inbox->stored(inbox->context);
        for (size_t place = 0; batch->count > 0; place++)
            finish(batch_pop(batch), is_new[place] ? INBOX_STORED : INBOX_REPEAT);
    } else if (result->outcome == DB_UNAVAILABLE) {
        /* Those behind have waited for the same absent database, and their senders will retry. */
        refuse_all(batch);
        refuse_all(&inbox->waiting);
    } else if (batch->count == 1) {
        log_error("cannot store an event", "error", result->error);
        refuse_all(batch);
    } else {
        /* Any one of them may be what Postgres refused, and it must not cost the others. */
        while (batch->count > 0)
            commit(batch, 1);
    }
    free(batch);
    event_soon(inbox->flush);
}

/* Takes a batch from the front of source, and sends it. */
static void commit(struct batch *source, size_t count_max)
{
    struct batch *batch = must(malloc(sizeof *batch));
    batch_init(batch, source->inbox);
    while (source->count > 0 && batch->count < count_max && batch->bytes < BATCH_BYTES_MAX)
        batch_push(batch, batch_pop(source));

    struct query query = {
        .sql = "SELECT * FROM creditd.inbox_add($1, $2, $3, $4, $5, " SCHEMA_VERSION ")"};
    struct buf arrays[COLUMNS] = {0};
    buf_reserve(&arrays[BODY], batch->bytes);
    for (size_t column = 0; column < COLUMNS; column++) {
        pg_array_start(&arrays[column], column == BODY ? PG_BYTEA : PG_TEXT);
        const struct waiter *waiter;
        STAILQ_FOREACH(waiter, &batch->waiters, link) {
            size_t start = column > 0 ? waiter->ends[column - 1] : 0;
            pg_array_add(&arrays[column], waiter->columns.data + start,
                         waiter->ends[column] - start);
        }
        query_add_array(&query, &arrays[column]);
    }
    batch->inbox->commits++;
    db_send(batch->inbox->db, &query, on_committed, batch);
    for (size_t column = 0; column < COLUMNS; column++)
        buf_free(&arrays[column]);
}

static bool is_worth_a_commit(const struct inbox *inbox)
{
    return inbox->commits < COMMITS_MAX && inbox->waiting.count >= BATCH_EVENTS_ENOUGH;
}

static void on_flush(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct inbox *inbox = context;
    while (is_worth_a_commit(inbox) || (inbox->commits == 0 && inbox->waiting.count > 0))
        commit(&inbox->waiting, BATCH_EVENTS_MAX);
}

void inbox_add(struct inbox *inbox, const struct inbox_event *event, inbox_done_fn *done,
               void *context)
{
    struct waiter *waiter = xcalloc(1, sizeof *waiter);
    *waiter = (struct waiter){.done = done, .context = context};
    struct buf *columns = &waiter->columns;
    buf_reserve(columns, event->body_length + 1024);
    const char *const texts[] = {
        [PROVIDER] = event->provider, [ID] = event->id, [TYPE] = event->type};
    for (size_t column = 0; column < COUNT_OF(texts); column++) {
        buf_add_text(columns, texts[column]);
        waiter->ends[column] = columns->length;
    }
    buf_add(columns, event->body, event->body_length);
    waiter->ends[BODY] = columns->length;
    json_write(columns, event->fact);
    waiter->ends[FACT] = columns->length;
    batch_push(&inbox->waiting, waiter);
    if (is_worth_a_commit(inbox))
        commit(&inbox->waiting, BATCH_EVENTS_MAX);
    else
        event_soon(inbox->flush);
}

struct inbox *inbox_new(struct event_base *base, struct db *db, void (*stored)(void *context),
                        void *context)
{
    struct inbox *inbox = xcalloc(1, sizeof *inbox);
    *inbox = (struct inbox){.db = db, .stored = stored, .context = context};
    batch_init(&inbox->waiting, inbox);
    inbox->flush = must(evtimer_new(base, on_flush, inbox));
    return inbox;
}

void inbox_free(struct inbox *inbox)
{
    refuse_all(&inbox->waiting);
    event_free(inbox->flush);
    free(inbox);
}
