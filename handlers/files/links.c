#include "handlers/files/links.h"

#include "base/formats/form.h"
#include "base/formats/json.h"
#include "base/text/text.h"
#include "handlers/files/bucket.h"
#include "handlers/files/sender.h"
#include "handlers/files/types.h"

#include <stdlib.h>
#include <string.h>

struct visit {
    struct service *service;
    struct http_request *request;
    bool wants_download;
};

static const char *name_in(const struct http_request *request)
{
    return request->path + strlen(FILES_PATH);
}

static void refuse(struct http_request *request, const char *code)
{
    if (text_is(code, "link_invalid"))
        http_problem(request, 403, code, "this link has been altered, or is not one of ours");
    else if (text_is(code, "link_expired"))
        http_problem(request, 403, code, "this link has expired: read its job again for a new one");
    else
        http_problem(request, 410, code, "this file is no longer kept");
}

static void redirect_to_bucket(const struct visit *v, const struct sent_file *file)
{
    struct buf query = {0}, url = {0};
    buf_add_text(&query, "response-content-disposition=");
    percent_encode(&query, file->disposition);
    buf_add_text(&query, "&response-content-type=");
    percent_encode(&query, file->type);
    bucket_link(&url, &v->service->settings->files, v->request->method, file->id, query.data);
    http_add_header(v->request, "Location", url.data);
    http_add_header(v->request, "Cache-Control", "no-store");
    http_reply(v->request, 302, NULL, NULL, 0);
    buf_free(&query);
    buf_free(&url);
}

/* The name is safe in a header, as it has been found to be signed. */
static void reply_with_file(const struct visit *v, const PGresult *rows)
{
    const char *type = pg_value(rows, 0, "content_type");
    char *disposition =
        xasprintf("%s; filename=\"%s\"",
                  file_type_is_shown(type) && !v->wants_download ? "inline" : "attachment",
                  name_in(v->request));
    const struct sent_file file = {.id = pg_value(rows, 0, "id"),
                                   .type = file_type_served(type),
                                   .disposition = disposition,
                                   .length = strtoll(pg_value(rows, 0, "bytes"), NULL, 10)};
    if (v->service->settings->files.store == STORE_BUCKET)
        redirect_to_bucket(v, &file);
    else
        sender_send(v->service->sender, v->request, &file);
    free(disposition);
}

static void on_opened(void *context, const struct db_result *result)
{
    struct visit *v = context;
    if (result->outcome != DB_COMMITTED)
        http_problem(v->request, 503, "unavailable", "the database did not answer: try again");
    else if (pg_value(result->rows, 0, "refusal") != NULL)
        refuse(v->request, pg_value(result->rows, 0, "refusal"));
    else
        reply_with_file(v, result->rows);
    free(v);
}

static void open_link(struct service *service, struct http_request *request)
{
    json_t *fields = form_to_json(request->query);
    const char *name = name_in(request);
    struct visit *v = xmalloc(sizeof *v);
    *v = (struct visit){service, request, json_at(fields, "download") != NULL};
    db_send(service->db,
            QUERY("SELECT * FROM creditd.file_open($1, $2, $3)",
                  text_is_clean(name, strlen(name)) ? name : NULL, json_id_at(fields, "expires"),
                  json_id_at(fields, "signature")),
            on_opened, v);
    json_decref(fields);
}

/* A link is its own permission, so any page may read what it opens. */
void files_handle(struct service *service, struct http_request *request)
{
    http_add_header(request, "Access-Control-Allow-Origin", "*");
    if (text_is(request->method, "OPTIONS")) {
        http_add_header(request, "Access-Control-Allow-Headers", "Range");
        http_reply(request, 204, NULL, NULL, 0);
    } else if (!text_among(request->method, TEXTS("GET", "HEAD"))) {
        http_add_header(request, "Allow", "GET, HEAD, OPTIONS");
        http_problem(request, 405, "method_not_allowed", "files can only be read");
    } else if (service->settings->files.store == STORE_OFF) {
        http_problem(request, 404, "not_found", "files are off: set CREDITD_FILES_URL");
    } else if (!service->is_ready) {
        http_problem(request, 503, "unavailable", "the daemon is starting: try again");
    } else {
        open_link(service, request);
    }
}
