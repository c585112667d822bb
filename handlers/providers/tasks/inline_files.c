#include "handlers/providers/tasks/inline_files.h"

#include "base/formats/json.h"
#include "base/runtime/log.h"
#include "base/text/text.h"

#include <stdlib.h>

enum { PIECE_BYTES = 256 * 1024, BYTES_UNDER_WAY_MAX = 16 * 1024 * 1024 };

/* Callbacks wait for their turn to be read, but nothing else holds polls back. */
static size_t bytes_under_way;

struct storing {
    struct service *service;
    struct inline_files files;
    size_t place, offset; /* of the next piece */
    const char *provider;
    char *id, *type;
    struct buf body;
    json_t *fact;
    inbox_done_fn *done;
    void *context;
};

void inline_files_add(struct inline_files *files, const char *type, struct buf content,
                      bool is_preview)
{
    if (content.length == 0 || files->count == INLINE_FILES_MAX) {
        buf_free(&content);
        return;
    }
    files->all = xrealloc(files->all, (files->count + 1) * sizeof *files->all);
    files->all[files->count++] = (struct inline_file){xstrdup(type), content, is_preview};
    files->bytes += content.length;
}

void inline_files_free(struct inline_files *files)
{
    for (size_t i = 0; i < files->count; i++) {
        free(files->all[i].type);
        buf_free(&files->all[i].content);
    }
    free(files->all);
    *files = (struct inline_files){0};
}

static void finish(struct storing *s, bool has_stored_files)
{
    bytes_under_way -= s->files.bytes;
    inline_files_free(&s->files);
    if (has_stored_files)
        inbox_add(s->service->inbox,
                  &(struct inbox_event){s->provider, s->id, s->type, s->body.data, s->body.length,
                                        s->fact},
                  s->done, s->context);
    else
        s->done(s->context, INBOX_NOT_STORED);
    free(s->id);
    free(s->type);
    buf_free(&s->body);
    json_decref(s->fact);
    free(s);
}

static void store_next_piece(struct storing *s);

static void on_piece_stored(void *context, const struct db_result *result)
{
    struct storing *s = context;
    if (result->outcome == DB_FAILED)
        log_error("cannot store a report's files", "error", result->error);
    if (result->outcome != DB_COMMITTED)
        finish(s, false);
    else if (s->place == s->files.count || text_is(pg_value(result->rows, 0, "is_wanted"), "f"))
        finish(s, true);
    else
        store_next_piece(s);
}

static void store_next_piece(struct storing *s)
{
    const struct inline_file *file = &s->files.all[s->place];
    size_t left = file->content.length - s->offset,
           length = left < PIECE_BYTES ? left : PIECE_BYTES;
    json_t *about =
        must(json_pack("{s:I, s:I, s:I, s:s, s:b}", "place", (json_int_t)s->place, "start",
                       (json_int_t)s->offset, "file_bytes", (json_int_t)file->content.length,
                       "content_type", file->type, "is_preview", file->is_preview));
    char *text = json_to_text(about);
    struct query *query =
        QUERY("SELECT creditd.inline_piece_add($1, $2, $3, $4) AS is_wanted", s->provider,
              json_text_at(s->fact, "task_id"), text, file->content.data + s->offset);
    query->lengths[query->count - 1] = (int)length;
    s->offset = length < left ? s->offset + length : 0;
    s->place += length == left;
    db_send(s->service->errands_db, query, on_piece_stored, s);
    free(text);
    json_decref(about);
}

void inline_files_store(struct service *service, struct inline_files *files,
                        const struct inbox_event *event, inbox_done_fn *done, void *context)
{
    bool is_crowded = json_at(event->fact, "polled") != NULL && files->bytes > PIECE_BYTES &&
                      bytes_under_way > 0 && bytes_under_way + files->bytes > BYTES_UNDER_WAY_MAX;
    struct storing *s = xmalloc(sizeof *s);
    *s = (struct storing){.service = service,
                          .files = *files,
                          .provider = event->provider,
                          .id = xstrdup(event->id),
                          .type = xstrdup(event->type),
                          .fact = json_incref((json_t *)event->fact),
                          .done = done,
                          .context = context};
    buf_add(&s->body, event->body, event->body_length);
    bytes_under_way += files->bytes;
    *files = (struct inline_files){0};
    if (is_crowded || s->files.count == 0)
        finish(s, !is_crowded);
    else
        store_next_piece(s);
}
