/* A pool of pipelined Postgres connections on the event loop. It connects when it is needed and
 * reconnects by itself. Each query is one transaction. No statement is prepared and no session
 * state is kept, so a pooler in transaction mode may stand in between. */
#pragma once

#include "base/postgres/pg.h"

#include <event2/event.h>

struct db;

enum db_outcome {
    DB_COMMITTED,
    DB_FAILED,      /* Postgres raised an error and rolled back */
    DB_UNAVAILABLE, /* no answer: it may or may not have committed */
};

struct db_result {
    enum db_outcome outcome;
    const PGresult *rows; /* with DB_COMMITTED */
    const char *error;    /* otherwise */
    const char *sqlstate; /* with DB_FAILED */
};

/* The result is only borrowed. */
typedef void db_done_fn(void *context, const struct db_result *result);

/* url and name are borrowed. A query that has no answer after timeout_s is given up. */
struct db *db_new(struct event_base *base, const char *url, const char *name,
                  size_t connections_max, double timeout_s);

/* Copies the query's parameters; its SQL must be static. done runs exactly once, and never before
 * db_send has returned, except between db_close and db_free. */
void db_send(struct db *db, const struct query *query, db_done_fn *done, void *context);

/* Calls notified whenever NOTIFY creditd may have been sent. It is a hint only: nothing comes
 * through a pooler, or while the pool is unused and unconnected. */
void db_listen(struct db *db, void (*notified)(void *context), void *context);

/* Ends every query as DB_UNAVAILABLE, those sent from now on too. */
void db_close(struct db *db);
bool db_is_closed(const struct db *db);
void db_free(struct db *db);
