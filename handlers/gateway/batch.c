#include "handlers/gateway/batch.h"

#include "handlers/api/batcher.h"
#include "queue/schema_version.h"

static void answer(struct call *call, const PGresult *rows, int row)
{
    batcher_note(call, rows, row, pg_value(rows, row, "job"));
    call->route->finish(call, pg_value(rows, row, "reply"));
}

void gateway_batch(struct call *call)
{
    static const struct batch_kind calls = {
        .sql = "SELECT * FROM creditd.gateway_together($1, $2, $3, " SCHEMA_VERSION ")",
        .answer = answer};
    batcher_add(call, &calls);
}
