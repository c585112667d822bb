#include "base/postgres/pg.h"

#include <arpa/inet.h>
#include <assert.h>
#include <ctype.h>
#include <stdint.h>
#include <string.h>

void pg_describe(const PGconn *connection, const PGresult *result, struct buf *out)
{
    const char *message = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
    if (message == NULL)
        message = PQerrorMessage(connection);
    for (const char *c = message; *c != '\0'; c++) {
        if (!isspace((unsigned char)*c))
            buf_add_char(out, *c);
        else if (c[1] != '\0' && !isspace((unsigned char)c[1]))
            buf_add_char(out, ' ');
    }
}

PGresult *pg_run(PGconn *connection, const struct query *query, struct buf *error)
{
    int formats[PG_PARAMS_MAX];
    for (int i = 0; i < query->count; i++)
        formats[i] = query->lengths[i] > 0;
    PGresult *result = query->count == 0 ? PQexec(connection, query->sql)
                                         : PQexecParams(connection, query->sql, query->count, NULL,
                                                        query->values, query->lengths, formats, 0);
    ExecStatusType status = PQresultStatus(result);
    if (status == PGRES_TUPLES_OK || status == PGRES_COMMAND_OK || status == PGRES_EMPTY_QUERY)
        return result;
    pg_describe(connection, result, error);
    PQclear(result);
    return NULL;
}

bool pg_do(PGconn *connection, const struct query *query, struct buf *error)
{
    PGresult *result = pg_run(connection, query, error);
    bool worked = result != NULL;
    PQclear(result);
    return worked;
}

const char *pg_value(const PGresult *rows, int row, const char *column)
{
    int number = 0;
    while (number < PQnfields(rows) && strcmp(PQfname(rows, number), column) != 0)
        number++;
    assert(number < PQnfields(rows));
    return row >= PQntuples(rows) || PQgetisnull(rows, row, number) ? NULL
                                                                    : PQgetvalue(rows, row, number);
}

struct array_header {
    uint32_t dimensions, has_nulls, type, count, lower_bound;
};

void pg_array_start(struct buf *array, enum pg_type type)
{
    struct array_header header = {
        .dimensions = htonl(1), .type = htonl(type), .lower_bound = htonl(1)};
    buf_add(array, &header, sizeof header);
}

static void start_element(struct buf *array, size_t length)
{
    struct array_header header;
    memcpy(&header, array->data, sizeof header);
    header.count = htonl(ntohl(header.count) + 1);
    memcpy(array->data, &header, sizeof header);
    uint32_t size = htonl((uint32_t)length);
    buf_add(array, &size, sizeof size);
}

void pg_array_add(struct buf *array, const void *bytes, size_t length)
{
    start_element(array, length);
    buf_add(array, bytes, length);
}

void pg_array_add_text(struct buf *array, const char *text)
{
    pg_array_add(array, text, strlen(text));
}

void pg_array_add_json(struct buf *array, const char *json)
{
    static const char format_version = 1;
    start_element(array, 1 + strlen(json));
    buf_add_char(array, format_version);
    buf_add_text(array, json);
}

void query_add_array(struct query *query, const struct buf *array)
{
    assert(query->count < PG_PARAMS_MAX);
    query->values[query->count] = array->data;
    query->lengths[query->count++] = (int)array->length;
}
