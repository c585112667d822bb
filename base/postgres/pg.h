/* libpq, blocking: for commands, and for making the connections that db.h then drives. */
#pragma once

#include "base/buf.h"

#include <libpq-fe.h>

enum { PG_PARAMS_MAX = 8 };

/* A statement and its parameters. A parameter is text, or NULL; one with a length is binary. */
struct query {
    const char *sql;
    int count;
    const char *values[PG_PARAMS_MAX];
    int lengths[PG_PARAMS_MAX];
};

/* QUERY("SELECT $1, $2", a, b): a pointer that lives to the end of the block. */
#define QUERY(statement, ...) \
    (&(struct query){.sql = (statement), \
                     .count = COUNT_OF(((const char *[]){__VA_ARGS__})), \
                     .values = {__VA_ARGS__}})
#define STATEMENT(statement) (&(struct query){.sql = (statement)})

/* Never NULL: ask PQstatus whether it worked, and PQfinish it either way. */
PGconn *pg_connect(const char *url);
/* Whether a server answers there at all, be the user and the database right or wrong. */
bool pg_is_up(const char *url);

/* The rows, which the caller clears; or NULL, with the reason added to error. */
PGresult *pg_run(PGconn *connection, const struct query *query, struct buf *error);
MUST_CHECK bool pg_do(PGconn *connection, const struct query *query, struct buf *error);

/* Adds what went wrong, on one line. result may be NULL. */
void pg_describe(const PGconn *connection, const PGresult *result, struct buf *out);

/* The column's text, or NULL for SQL's NULL. */
const char *pg_value(const PGresult *rows, int row, const char *column);

/* Builds a one-dimensional array as a binary parameter, which needs no escaping. */
enum pg_type { PG_BYTEA = 17, PG_TEXT = 25, PG_JSONB = 3802 };
void pg_array_start(struct buf *array, enum pg_type type);
void pg_array_add(struct buf *array, const void *bytes, size_t length);
void pg_array_add_text(struct buf *array, const char *text);
void pg_array_add_json(struct buf *array, const char *json);
/* Appends the array to the query's parameters. It is borrowed. */
void query_add_array(struct query *query, const struct buf *array);
