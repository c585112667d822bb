#include "handlers/api/call.h"

#include "base/formats/aside.h"
#include "base/formats/form.h"
#include "base/formats/json.h"
#include "base/http/limits.h"
#include "base/runtime/log.h"
#include "base/runtime/loop.h"
#include "base/text/text.h"
#include "handlers/api/lines.h"
#include "handlers/api/query.h"
#include "queue/schema_version.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define USER_LINE "user "

enum { IDEMPOTENCY_KEY_BYTES_MAX = 255, DEADLOCKS_MAX = 3, USER_LINE_MAX = 200 };
static const double LOCK_WAIT_S_MAX = 5, LINE_WAIT_S_MAX = 8;

void call_end(struct call *call)
{
    if (call->ended != NULL)
        call->ended(call);
    json_decref(call->context);
    free(call->line);
    buf_free(&call->body);
    buf_free(&call->aside);
    free(call);
}

void call_reply(struct call *call, const char *json)
{
    http_reply_json(call->request, 200, json);
    call_end(call);
}

void call_refuse(struct call *call, int status, const char *code, const char *message)
{
    char *fields = xasprintf("{\"code\": \"%s\"}", code);
    if (status == 401)
        http_add_header(call->request, "WWW-Authenticate", "Bearer");
    call->surface->refuse(call->request, status, message, fields);
    free(fields);
    call_end(call);
}

void call_refuse_field(struct call *call, const char *field, const char *fault)
{
    json_t *json = must(json_pack("{s:s, s:s}", "code", "invalid_request", "field", field));
    char *fields = json_to_text(json), *message = xasprintf("%s %s", field, fault);
    call->surface->refuse(call->request, 400, message, fields);
    free(message);
    free(fields);
    json_decref(json);
    call_end(call);
}

void call_refuse_for_database(struct call *call, const struct db_result *result)
{
    /* Deadlocks, a lack of resources, locks that were not to be had, and shutdowns pass. */
    static const char *const passing[] = {"40", "53", "55", "57", "58", "08", NULL};
    char class[3] = "";
    snprintf(class, sizeof class, "%.2s", result->sqlstate != NULL ? result->sqlstate : "08");
    if (result->outcome == DB_FAILED)
        log_error("request failed", "method", call->route->method, "path",
                  call->request != NULL ? call->request->path : call->route->path, "error",
                  result->error);
    if (call->request == NULL)
        call_end(call);
    else if (result->outcome == DB_UNAVAILABLE || text_among(class, passing))
        call_refuse(call, 503, "unavailable",
                    "the database is not answering: try again, with the same Idempotency-Key");
    else
        call_refuse(call, 500, "internal_error", "nothing was changed; the daemon's log says why");
}

static void log_change(const struct call *call, const PGresult *rows)
{
    const char *name = pg_value(rows, 0, "log_line");
    if (name != NULL) {
        if (call->service->settings->logs_uses)
            log_info(name, "account", pg_value(rows, 0, "account"), "operation",
                     pg_value(rows, 0, "operation"), "cost", pg_value(rows, 0, "cost"), "job",
                     pg_value(rows, 0, "job"), "uses_today", pg_value(rows, 0, "day_uses"));
        return;
    }
    log_info("request", "handler", call->handler, "status", pg_value(rows, 0, "status"), "account",
             pg_value(rows, 0, "account"), "job", pg_value(rows, 0, "job"), "event",
             strstr(call->handler, "_event_") != NULL ? json_text_at(call->context, "id") : NULL);
}

static void conclude(struct call *call, const struct db_result *result)
{
    if (result->outcome != DB_COMMITTED) {
        call_refuse_for_database(call, result);
        return;
    }
    const PGresult *rows = result->rows;
    int status = (int)strtol(pg_value(rows, 0, "status"), NULL, 10);
    if (text_is(pg_value(rows, 0, "has_work"), "t"))
        worker_wake(call->service->worker);
    if (json_at(call->context, "writes") != NULL)
        log_change(call, rows);
    if (status == 200) {
        call->finish(call, pg_value(rows, 0, "reply"));
        return;
    }
    if (pg_value(rows, 0, "retry_after") != NULL)
        http_add_header(call->request, "Retry-After", pg_value(rows, 0, "retry_after"));
    if (status == 402 && call->route->status_if_short != 0)
        status = call->route->status_if_short;
    call->surface->refuse(call->request, status, pg_value(rows, 0, "message"),
                          pg_value(rows, 0, "reply"));
    call_end(call);
}

static const char *secret_of(const struct call *call)
{
    return either(json_text_at(call->context, "session"), json_text_at(call->context, "secret"));
}

/* A cookie or a key stands for itself until its first reply has said whose it is. */
static const char *user_of(const struct call *call)
{
    const char *secret = secret_of(call);
    if (json_at(call->context, "salts") != NULL)
        return NULL;
    return secret != NULL ? either(lines_owner_of(call->service->lines, secret), secret)
                          : json_text_at(call->context, "claims.sub");
}

bool call_is_users(const struct call *call)
{
    return user_of(call) != NULL;
}

/* Writes to one account would only wait for each other's lock, each on a connection. */
const char *call_line(struct call *call)
{
    const char *account = json_text_at(call->context, "account");
    if (call->line == NULL && user_of(call) != NULL)
        call->line = xasprintf(USER_LINE "%s", user_of(call));
    else if (call->line == NULL && account != NULL && !text_is(call->route->method, "GET") &&
             !call->route->only_reads)
        call->line = xasprintf("account %s", account);
    return call->line;
}

const char *call_body(const struct call *call)
{
    return call->body.length > 0 ? call->body.data : "{}";
}

static void on_served(void *context, const struct db_result *result);

static void send_to(struct db *db, struct call *call, const char *lock_wait)
{
    json_set_text(call->context, "lock_wait", lock_wait);
    char *context = json_to_text(call->context);
    if (call->aside.length > 0)
        db_send(call->service->large_db,
                QUERY("SELECT * FROM creditd.serve_large($1, $2, $3, $4, " SCHEMA_VERSION ")",
                      call->handler, context, call_body(call), call->aside.data),
                on_served, call);
    else
        db_send(db,
                QUERY("SELECT * FROM creditd.serve($1, $2, $3, " SCHEMA_VERSION ")", call->handler,
                      context, call_body(call)),
                on_served, call);
    free(context);
}

/* A request that meets a lock soon gives up its connection, and goes on waiting on one that is kept
 * for that. */
static void on_served(void *context, const struct db_result *result)
{
    struct call *call = context;
    bool lost_deadlock = text_is(result->sqlstate, "40P01") && ++call->attempts < DEADLOCKS_MAX,
         met_lock =
             text_is(result->sqlstate, "55P03") && monotonic_s() < call->began_s + LOCK_WAIT_S_MAX;
    if (lost_deadlock || met_lock) {
        send_to(call->service->lock_waits_db, call, "250ms");
        return;
    }
    const char *asker = result->outcome == DB_COMMITTED ? pg_value(result->rows, 0, "asker") : NULL;
    if (asker != NULL && secret_of(call) != NULL)
        lines_note_owner(call->service->lines, secret_of(call), asker);
    if (call->line != NULL)
        lines_leave(call->service->lines, call->line);
    json_object_del(call->context, "calls_provider"); /* once for each request */
    conclude(call, result);
}

static void visit_database(struct call *call, bool goes_first);

static bool on_turn(void *context)
{
    struct call *call = context;
    if (call_is_users(call) && !text_is(call->line + strlen(USER_LINE), user_of(call))) {
        /* Its owner has become known while it waited. */
        free(call->line);
        call->line = NULL;
        visit_database(call, false);
        return false;
    }
    bool is_in_time = monotonic_s() < call->began_s + LINE_WAIT_S_MAX;
    if (is_in_time)
        send_to(call->service->db, call, "50ms");
    else
        call_refuse_for_database(call, &(struct db_result){.outcome = DB_UNAVAILABLE});
    return is_in_time;
}

static void visit_database(struct call *call, bool goes_first)
{
    struct lines *lines = call->service->lines;
    if (call_line(call) == NULL) {
        on_turn(call);
    } else if (call_is_users(call) && lines_length(lines, call->line) > USER_LINE_MAX) {
        http_add_header(call->request, "Retry-After", "1");
        call_refuse(call, 429, "rate_limited", "too many of this user's requests are waiting");
    } else {
        lines_join(lines, call->line, goes_first, on_turn, call);
    }
}

void call_sql(struct call *call, const char *handler, call_finish_fn *finish)
{
    call->handler = handler;
    call->finish = finish;
    call->began_s = monotonic_s();
    visit_database(call, false);
}

static call_finish_fn *finish_of(const struct route *route)
{
    return route->finish != NULL ? route->finish : call_reply;
}

void call_handler_first(struct call *call)
{
    call->handler = call->route->handler;
    call->finish = finish_of(call->route);
    visit_database(call, true);
}

void call_handler(struct call *call)
{
    call_sql(call, call->route->handler, finish_of(call->route));
}

static bool fits_database(struct call *call)
{
    if (call->body.length > HTTP_BODY_BYTES_MAX)
        json_set_aside(&call->body, &call->aside);
    if (call->body.length <= HTTP_BODY_BYTES_MAX)
        return true;
    call_refuse(call, 413, "too_large",
                "the body is over 1 MiB, apart from its inline files and long texts");
    return false;
}

static bool reads_body(struct call *call)
{
    char fault[JSON_FAULT_SIZE];
    const struct http_request *request = call->request;
    if (request->body_length == 0 ||
        json_check(request->body, request->body_length, &call->body, fault))
        return fits_database(call);
    char *message = xasprintf("the body must be a JSON object: %s", fault);
    call_refuse(call, 400, "invalid_request", message);
    free(message);
    return false;
}

static bool refuses_query(struct call *call)
{
    struct buf name = {0};
    char *fault = query_fault(call->request->query, call->route->query, &name);
    if (fault != NULL)
        call_refuse_field(call, buf_text(&name), fault);
    bool is_refused = fault != NULL;
    free(fault);
    buf_free(&name);
    return is_refused;
}

void call_proceed(struct call *call)
{
    const struct http_request *request = call->request;
    bool writes = !text_is(call->route->method, "GET");
    const char *key =
        text_is(request->method, "POST") ? http_header(request, "Idempotency-Key") : NULL;
    if (request->query != NULL &&
        json_object_set_new(call->context, "query", form_to_json(request->query)) != 0) {
        call_refuse(call, 400, "invalid_request", "the query must be UTF-8 without NULs");
    } else if (request->query != NULL && call->surface->is_strict && refuses_query(call)) {
        return;
    } else if (key != NULL &&
               !(text_is_id(key, IDEMPOTENCY_KEY_BYTES_MAX) && text_is_clean(key, strlen(key)))) {
        call_refuse(call, 400, "invalid_request", "Idempotency-Key must be 1 to 255 bytes of text");
    } else if (!writes || call->route->reads_own_body || reads_body(call)) {
        json_set_text(call->context, "idempotency_key", key);
        if (writes)
            json_object_set_new(call->context, "writes", json_true());
        if (call->route->calls_provider)
            json_object_set_new(call->context, "calls_provider", json_true());
        (call->route->start != NULL ? call->route->start : call_handler)(call);
    }
}

/* Whether path fits pattern. If context is not NULL, its parameters are decoded into that. */
static bool path_matches(const char *pattern, const char *path, json_t *context)
{
    for (; *pattern != '\0'; pattern++) {
        if (*pattern != '{') {
            if (*pattern != *path++)
                return false;
            continue;
        }
        size_t name_length = strcspn(++pattern, "}"), length = strcspn(path, "/");
        bool takes_rest = pattern[name_length + 1] == '*';
        length = takes_rest ? strlen(path) : length;
        struct buf value = {0};
        percent_decode(&value, path, length, false);
        bool is_text = length > 0 && text_is_clean(value.data, value.length);
        if (is_text && context != NULL)
            json_object_setn_new(context, pattern, name_length, json_string(value.data));
        buf_free(&value);
        if (!is_text)
            return false;
        pattern += name_length + takes_rest;
        path += length;
    }
    return *path == '\0';
}

void surface_handle(const struct surface *surface, struct service *service,
                    struct http_request *request)
{
    if (surface->prepare != NULL && surface->prepare(service, request))
        return;
    struct call *call = xcalloc(1, sizeof *call);
    *call = (struct call){
        .service = service, .request = request, .surface = surface, .context = must(json_object())};
    const char *method = text_is(request->method, "HEAD") ? "GET" : request->method;
    struct buf allowed = {0};
    for (const struct route *route = surface->routes; route->method != NULL && call->route == NULL;
         route++) {
        if (!path_matches(route->path, request->path, NULL))
            continue;
        if (text_is(route->method, method))
            call->route = route;
        else
            buf_printf(&allowed, "%s%s", allowed.length > 0 ? ", " : "", route->method);
    }
    http_add_header(request, "Cache-Control", "no-store");
    if (call->route == NULL && allowed.length > 0) {
        http_add_header(request, "Allow", allowed.data);
        call_refuse(call, 405, "method_not_allowed", "this path does not take that method");
    } else if (call->route == NULL) {
        call_refuse(call, 404, "not_found", "there is no such route");
    } else if (!service->is_ready) {
        call_refuse_for_database(call, &(struct db_result){.outcome = DB_UNAVAILABLE});
    } else {
        path_matches(call->route->path, request->path, call->context);
        (call->route->is_public ? call_proceed : surface->admit)(call);
    }
    buf_free(&allowed);
}
