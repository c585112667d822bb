#include "queue/inbox.h"

#include "base/doc.h"
#include "queue/pump.h"

#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

enum { BATCH_EVENTS_MAX = 256, BATCH_BYTES_MAX = 1024 * 1024 };
enum column { PROVIDER, ID, TYPE, BODY, FACT, COLUMNS };

struct waiter {
    STAILQ_ENTRY(waiter) link;
    inbox_done_fn *done;
    void *context;
    bool goes_alone;
    struct buf columns; /* one after another */
    size_t ends[COLUMNS];
};
STAILQ_HEAD(waiters, waiter);

struct inbox {
    struct db *db;
    struct pump pump;
    struct waiters waiting, committing;
    void (*stored)(void *context);
    void *context;
};

static void finish_first(struct waiters *waiters, enum inbox_outcome outcome)
{
    struct waiter *waiter = STAILQ_FIRST(waiters);
    STAILQ_REMOVE_HEAD(waiters, link);
    waiter->done(waiter->context, outcome);
    buf_free(&waiter->columns);
    free(waiter);
}

static void refuse_all(struct waiters *waiters)
{
    struct waiters refused = STAILQ_HEAD_INITIALIZER(refused);
    STAILQ_CONCAT(&refused, waiters);
    while (!STAILQ_EMPTY(&refused))
        finish_first(&refused, INBOX_NOT_STORED);
}

/* Any one of them may be what Postgres refused, and it must not cost the others. */
static void retry_one_by_one(struct inbox *inbox)
{
    struct waiter *waiter;
    STAILQ_FOREACH(waiter, &inbox->committing, link)
        waiter->goes_alone = true;
    STAILQ_CONCAT(&inbox->committing, &inbox->waiting);
    STAILQ_CONCAT(&inbox->waiting, &inbox->committing);
}

static void on_committed(void *context, const struct db_result *result)
{
    struct inbox *inbox = context;
    if (pump_finished(&inbox->pump, result)) {
        bool is_new[BATCH_EVENTS_MAX] = {false};
        for (int row = 0; row < PQntuples(result->rows); row++)
            is_new[strtoul(PQgetvalue(result->rows, row, 0), NULL, 10) - 1] = true;
        if (PQntuples(result->rows) > 0)
            inbox->stored(inbox->context);
        for (size_t place = 0; !STAILQ_EMPTY(&inbox->committing); place++)
            finish_first(&inbox->committing, is_new[place] ? INBOX_STORED : INBOX_REPEAT);
    } else if (result->outcome == DB_FAILED &&
               STAILQ_NEXT(STAILQ_FIRST(&inbox->committing), link) != NULL) {
        retry_one_by_one(inbox);
    } else {
        /* Those behind have waited for the same absent database, and their senders will retry. */
        if (result->outcome == DB_UNAVAILABLE)
            STAILQ_CONCAT(&inbox->committing, &inbox->waiting);
        refuse_all(&inbox->committing);
    }
    if (!STAILQ_EMPTY(&inbox->waiting))
        pump_wake(&inbox->pump);
}

static void commit_batch(void *context)
{
    struct inbox *inbox = context;
    if (STAILQ_EMPTY(&inbox->waiting)) {
        pump_finished(&inbox->pump, &(struct db_result){.outcome = DB_COMMITTED});
        return;
    }
    struct buf arrays[COLUMNS] = {0};
    for (int column = 0; column < COLUMNS; column++)
        pg_array_start(&arrays[column], column == BODY ? PG_BYTEA : PG_TEXT);
    struct waiter *waiter;
    for (size_t count = 0; count < BATCH_EVENTS_MAX && arrays[BODY].length < BATCH_BYTES_MAX &&
                           (waiter = STAILQ_FIRST(&inbox->waiting)) != NULL;
         count++) {
        STAILQ_REMOVE_HEAD(&inbox->waiting, link);
        STAILQ_INSERT_TAIL(&inbox->committing, waiter, link);
        for (size_t column = 0, start = 0; column < COLUMNS; start = waiter->ends[column++])
            pg_array_add(&arrays[column], waiter->columns.data + start,
                         waiter->ends[column] - start);
        if (waiter->goes_alone)
            break;
    }
    struct query query = {.sql = "SELECT * FROM creditd.inbox_add($1, $2, $3, $4, $5)"};
    for (int column = 0; column < COLUMNS; column++)
        query_add_array(&query, &arrays[column]);
    db_send(inbox->db, &query, on_committed, inbox);
    for (int column = 0; column < COLUMNS; column++)
        buf_free(&arrays[column]);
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
    doc_add_dump(columns, event->fact);
    waiter->ends[FACT] = columns->length;
    STAILQ_INSERT_TAIL(&inbox->waiting, waiter, link);
    pump_wake(&inbox->pump);
}

struct inbox *inbox_new(struct event_base *base, struct db *db, void (*stored)(void *context),
                        void *context)
{
    struct inbox *inbox = xcalloc(1, sizeof *inbox);
    *inbox = (struct inbox){.db = db, .stored = stored, .context = context};
    STAILQ_INIT(&inbox->waiting);
    STAILQ_INIT(&inbox->committing);
    pump_init(&inbox->pump, base, "intake", commit_batch, inbox);
    return inbox;
}

void inbox_free(struct inbox *inbox)
{
    refuse_all(&inbox->waiting);
    pump_free(&inbox->pump);
    free(inbox);
}
