/* A request gets here from its row in routes.c, once its API key and its JSON have been checked. It
 * joins a batch, which is one call of the SQL that is named here: with the requests' accounts,
 * idempotency keys and bodies, and the prices that are remembered for those bodies. When that call
 * has committed, the replies are written here. A request that it left unanswered goes by itself to
 * its route's handler, which decides it. */
#include "handlers/api/v1/busy.h"

#include "base/formats/json.h"
#include "base/text/text.h"
#include "handlers/api/batcher.h"
#include "queue/schema_version.h"

#include <string.h>

/* names is a JSON array, and left has a number for each, with commas between. */
static void add_quotas(struct buf *reply, const char *names, const char *left)
{
    json_t *list = must(json_loads(names, 0, NULL));
    buf_add_text(reply, "\"quotas\": {");
    for (size_t i = 0; i < json_array_size(list); i++) {
        int length = (int)strcspn(left, ",");
        buf_add_text(reply, i > 0 ? ", " : "");
        json_write_quoted(reply, json_string_value(json_array_get(list, i)));
        if (text_starts(left, "Infinity"))
            buf_add_text(reply, ": \"unlimited\"");
        else
            buf_printf(reply, ": %.*s", length, left);
        left += length + (left[length] == ',');
    }
    buf_add_text(reply, "}, ");
    json_decref(list);
}

/* As charge_reply in SQL gives it. A charge that was only counted is no repeat, and uses no
 * voucher. */
static void answer_charge(struct call *call, const PGresult *rows, int row)
{
    struct buf reply = {0};
    buf_printf(&reply, "{\"id\": %s, \"cost\": %s, ", pg_value(rows, row, "id"),
               pg_value(rows, row, "cost"));
    if (pg_value(rows, row, "quotas") != NULL)
        add_quotas(&reply, pg_value(rows, row, "quotas"), pg_value(rows, row, "quotas_left"));
    buf_printf(&reply, "\"available\": %s, \"is_repeat\": false, \"operation\": ",
               pg_value(rows, row, "available"));
    json_write_quoted(&reply, pg_value(rows, row, "operation"));
    buf_add_text(&reply, ", \"used_voucher\": false, \"used_free_repeat\": false}");
    batcher_note(call, rows, row, NULL);
    call_reply(call, reply.data);
    buf_free(&reply);
}

void batch_charge(struct call *call)
{
    static const struct batch_kind charges = {
        .sql = "SELECT * FROM creditd.v1_charges_together($1, $2, $3, $4, $5, " SCHEMA_VERSION ")",
        .is_priced = true,
        .answer = answer_charge};
    batcher_add(call, &charges);
}

static void answer_quote(struct call *call, const PGresult *rows, int row)
{
    struct buf reply = {0};
    buf_printf(&reply,
               "{\"code\": null, \"cost\": %s, \"allowed\": true, \"available\": %s, "
               "\"is_repeat\": false, "
               "\"used_voucher\": false, \"used_free_repeat\": false}",
               pg_value(rows, row, "cost"), pg_value(rows, row, "available"));
    call_reply(call, reply.data);
    buf_free(&reply);
}

void batch_quote(struct call *call)
{
    static const struct batch_kind quotes = {
        .sql = "SELECT * FROM creditd.v1_quotes_together($1, $2, $3, $4, $5, " SCHEMA_VERSION ")",
        .is_priced = true,
        .answer = answer_quote};
    json_object_del(call->context, "writes");
    batcher_add(call, &quotes);
}

static void answer_job(struct call *call, const PGresult *rows, int row)
{
    batcher_note(call, rows, row, pg_value(rows, row, "job"));
    call_reply(call, pg_value(rows, row, "reply"));
}

void batch_job(struct call *call)
{
    static const struct batch_kind jobs = {
        .sql = "SELECT * FROM creditd.v1_jobs_together($1, $2, $3, " SCHEMA_VERSION ")",
        .answer = answer_job};
    char fault[JSON_FAULT_SIZE];
    json_t *body = json_parse(call_body(call), strlen(call_body(call)), fault);
    json_set_text(call->context, "account", json_id_at(body, "account"));
    json_decref(body);
    if (json_at(call->context, "account") != NULL && call->aside.length == 0)
        batcher_add(call, &jobs);
    else
        call_handler(call);
}

static void answer_read(struct call *call, const PGresult *rows, int row)
{
    call_reply(call, pg_value(rows, row, "reply"));
}

void batch_account_read(struct call *call)
{
    static const struct batch_kind reads = {
        .sql = "SELECT * FROM creditd.v1_accounts_together($1, " SCHEMA_VERSION ")",
        .answer = answer_read};
    batcher_add(call, &reads);
}
