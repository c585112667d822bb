#include "handlers/api/history.h"

#include "base/formats/csv.h"
#include "base/formats/json.h"
#include "base/text/text.h"

#include <stdlib.h>

struct download {
    const char *handler;
    struct buf csv;
};

static void download_free(struct call *call)
{
    struct download *download = call->owner;
    buf_free(&download->csv);
    free(download);
}

static void add_header(struct buf *csv, const json_t *columns)
{
    for (size_t i = 0; i < json_array_size(columns); i++)
        buf_printf(csv, "%s%s", i > 0 ? "," : "", json_string_value(json_array_get(columns, i)));
    buf_add_text(csv, "\r\n");
}

static void add_row(struct buf *csv, const json_t *row, const json_t *is_number)
{
    struct buf text = {0};
    for (size_t i = 0; i < json_array_size(row); i++) {
        const char *cell = either(json_string_value(json_array_get(row, i)), "");
        buf_add(csv, ",", i > 0);
        if (cell[0] == '\0' || json_is_true(json_array_get(is_number, i))) {
            buf_add_text(csv, cell);
        } else {
            buf_truncate(&text, 0);
            text_add_visible(&text, cell, "\n\t");
            csv_add_text(csv, text.data);
        }
    }
    buf_add_text(csv, "\r\n");
    buf_free(&text);
}

/* It comes in parts, so that a long history holds up neither the loop nor a connection. */
static void on_part(struct call *call, const char *reply)
{
    struct download *download = call->owner;
    json_t *part = must(json_loads(reply, 0, NULL)), *row;
    size_t i;
    if (json_at(call->context, "after") == NULL)
        add_header(&download->csv, json_at(part, "columns"));
    json_array_foreach(json_at(part, "rows"), i, row)
        add_row(&download->csv, row, json_at(part, "is_number"));
    if (json_text_at(part, "after") != NULL) {
        json_set_text(call->context, "after", json_text_at(part, "after"));
        call_sql(call, download->handler, on_part);
    } else {
        http_add_header(call->request, "Content-Disposition", "attachment; filename=history.csv");
        http_reply(call->request, 200, "text/csv; charset=utf-8", download->csv.data,
                   download->csv.length);
        call_end(call);
    }
    json_decref(part);
}

void history_start(struct call *call, const char *csv_handler)
{
    const char *format = either(json_text_at(call->context, "query.format"), "json");
    if (text_is(format, "json")) {
        call_handler(call);
    } else if (!text_is(format, "csv")) {
        call_refuse_field(call, "format", "must be json or csv");
    } else {
        struct download *download = xcalloc(1, sizeof *download);
        download->handler = csv_handler;
        /* A user opens it in a spreadsheet, which without this mark would garble its accents. */
        if (call_is_users(call))
            buf_add_text(&download->csv, "\xEF\xBB\xBF");
        call->owner = download;
        call->ended = download_free;
        call_sql(call, download->handler, on_part);
    }
}
