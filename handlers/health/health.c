#include "handlers/health/health.h"

#include "base/crypto/crypto.h"
#include "base/runtime/metrics.h"
#include "base/text/text.h"
#include "queue/schema_version.h"

static void on_probed(void *request, const struct db_result *result)
{
    if (result->outcome == DB_COMMITTED)
        http_reply_json(request, 200, "{\"ok\":true}");
    else if (result->outcome == DB_FAILED)
        http_problem(request, 503, "unavailable",
                     "the database answers, but takes no writes from this daemon");
    else
        http_problem(request, 503, "unavailable", "the database is not answering");
}

/* With the database down there are still this daemon's own counters to give. */
static void on_gauges(void *request, const struct db_result *result)
{
    struct buf text = {0};
    bool is_up = result->outcome == DB_COMMITTED;
    buf_printf(&text,
               "# HELP creditd_database_up Whether the database answered.\n# TYPE "
               "creditd_database_up gauge\n"
               "creditd_database_up %d\n%s",
               is_up, is_up ? PQgetvalue(result->rows, 0, 0) : "");
    metrics_write(&text);
    http_reply(request, 200, "text/plain; version=0.0.4; charset=utf-8", text.data, text.length);
    buf_free(&text);
}

bool health_handle(struct service *service, struct http_request *request)
{
    const char *token = http_bearer(request);
    if (text_is(request->path, "/healthz"))
        http_reply_json(request, 200, "{\"ok\":true}");
    else if (text_is(request->path, "/readyz") && !service->is_ready)
        on_probed(request, &(struct db_result){.outcome = DB_UNAVAILABLE});
    else if (text_is(request->path, "/readyz"))
        db_send(service->db, STATEMENT("SELECT creditd.refuse_unless_ready(" SCHEMA_VERSION ")"),
                on_probed, request);
    else if (!text_is(request->path, "/metrics"))
        return false;
    else if (secret_among(service->settings->metrics_keys, token) ||
             secret_among(service->settings->api_keys, token))
        db_send(service->db, STATEMENT("SELECT creditd.gauges()"), on_gauges, request);
    else
        http_problem(request, 401, "unauthorized",
                     "send the metrics key or the API key as Authorization: Bearer KEY");
    return true;
}
