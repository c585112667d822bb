#include "handlers/files/copier.h"

#include "base/crypto/crypto.h"
#include "base/runtime/background.h"
#include "base/runtime/log.h"
#include "base/runtime/metrics.h"
#include "base/text/text.h"
#include "handlers/files/download.h"
#include "handlers/providers/client.h"
#include "handlers/providers/tasks/task.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define PIECE_BYTES "262144"
enum { COPIES_AT_ONCE = 20, RETRY_FIRST_S = 5, RETRY_LONGEST_S = 3600 };

static struct metric copies_total = {.name = "creditd_file_copies_total",
                                     .help = "Tries at copying a job's file, by outcome.",
                                     .labels = {"outcome"}};
static const char *const outcome_names[] = {[COPY_KEPT] = "kept",
                                            [COPY_ABSENT] = "absent",
                                            [COPY_FORBIDDEN] = "forbidden",
                                            [COPY_TOO_LARGE] = "too_large",
                                            [COPY_NOT_STORED] = "not_stored",
                                            [COPY_FAILED] = "failed"};

struct copier {
    struct event_base *base;
    struct service *service;
    const struct file_settings *settings;
    atomic_bool is_stopping;
    LIST_HEAD(, copy) on_threads;
};

/* One run of a file's errand. While it is on its thread, the loop touches only the first two. */
struct copy {
    LIST_ENTRY(copy) link;
    struct background *thread;
    struct copier *copier;
    struct errand *errand;
    bool is_deletion;
    char *job, *source_url; /* with no URL, the file came inline */
    struct client client;   /* zero if the job has no provider */
    char *route, *task_id;  /* with a task's id, it is asked for a new link first */
    size_t place;           /* among the task's links, from 1 */
    const char *provider_url;
    char *piece; /* of an inline file, in base64 */
    bool has_more;

    struct draft draft; /* open from one piece to the next */
    enum copy_outcome outcome;
    struct file_type type;
    struct buf error;
};

static void end(struct copy *c, bool is_done, double retry_after_s)
{
    draft_close(&c->draft);
    if (is_done)
        errand_done(c->errand);
    else
        errand_retry(c->errand, retry_after_s);
    free(c->job);
    free(c->source_url);
    free(c->route);
    free(c->task_id);
    free(c->piece);
    buf_free(&c->error);
    free(c);
}

static void end_for_now(struct copy *c)
{
    end(c, false, errand_backoff_s(c->errand, RETRY_FIRST_S, RETRY_LONGEST_S));
}

static enum copy_outcome write_piece(struct copy *c)
{
    struct buf bytes = {0};
    bool worked = base64_decode(&bytes, c->piece, strlen(c->piece)) &&
                  draft_write(&c->draft, bytes.data, bytes.length, &c->error);
    buf_free(&bytes);
    return worked ? COPY_KEPT : COPY_NOT_STORED;
}

static bool wants_next_piece(const struct copy *c)
{
    return c->outcome == COPY_KEPT && c->has_more;
}

static void copy_blocking(void *context)
{
    struct copy *c = context;
    if (!c->draft.is_open && !draft_open(&c->draft, &c->error))
        c->outcome = COPY_NOT_STORED;
    else if (c->source_url == NULL)
        c->outcome = write_piece(c);
    else
        c->outcome = download(c->source_url, c->provider_url, &c->draft, &c->type, &c->error);
    if (wants_next_piece(c))
        return;
    if (c->outcome == COPY_KEPT &&
        !draft_keep(&c->draft, file_type_served(c->type.name), &c->error))
        c->outcome = COPY_NOT_STORED;
    draft_close(&c->draft);
}

static void delete_blocking(void *context)
{
    struct copy *c = context;
    if (!store_delete(c->copier->settings, c->errand->key, &c->copier->is_stopping, &c->error))
        c->outcome = COPY_NOT_STORED;
}

static void on_recorded(void *context, const struct db_result *result)
{
    struct copy *c = context;
    const char *state = result->outcome == DB_COMMITTED ? pg_value(result->rows, 0, "state") : "";
    if (result->outcome == DB_FAILED)
        log_error("cannot record a copy", "job", c->job, "error", result->error);
    if (text_is(state, "abandoned"))
        log_error("a file will not be copied, so its job has only the provider's link", "job",
                  c->job, "error", buf_text(&c->error));
    if (result->outcome == DB_COMMITTED)
        worker_wake(c->copier->service->worker);
    if (text_among(state, TEXTS("wanted", "")))
        end_for_now(c);
    else /* unless it is kept, the errand goes on to delete what an earlier try may have left */
        end(c, text_is(state, "kept"), 0);
}

static void record(struct copy *c)
{
    struct buf error = {0};
    char *length = xasprintf("%lld", (long long)c->draft.length);
    text_add_clean(&error, buf_text(&c->error), c->error.length);
    metric_add(&copies_total, outcome_names[c->outcome], NULL, 1);
    if (c->outcome != COPY_KEPT)
        LOG_AT(c->outcome == COPY_NOT_STORED ? LOG_LEVEL_ERROR : LOG_LEVEL_WARN,
               "a file was not copied", "job", c->job, "error", error.data);
    db_send(c->copier->service->errands_db,
            QUERY("SELECT creditd.file_tried($1, $2, $3, $4, $5, nullif($6, ''), $7) AS state",
                  c->errand->key, outcome_names[c->outcome],
                  c->outcome == COPY_KEPT ? NULL : buf_text(&error), length, c->type.name,
                  c->type.extension, c->source_url),
            on_recorded, c);
    free(length);
    buf_free(&error);
}

static void find_work(struct copy *c);

static void on_thread_ended(void *context)
{
    struct copy *c = context;
    LIST_REMOVE(c, link);
    c->thread = NULL;
    if (wants_next_piece(c)) {
        find_work(c);
    } else if (c->outcome != COPY_KEPT && c->copier->is_stopping) {
        end(c, false, 0);
    } else if (!c->is_deletion) {
        record(c);
    } else if (c->outcome == COPY_KEPT) {
        end(c, true, 0);
    } else {
        log_error("a file was not deleted", "file", c->errand->key, "error", buf_text(&c->error));
        end_for_now(c);
    }
}

static void replace_text(char **text, const char *value)
{
    free(*text);
    *text = value != NULL ? xstrdup(value) : NULL;
}

static void read_work(struct copy *c, const PGresult *rows)
{
    const struct provider *provider = provider_find(pg_value(rows, 0, "provider"));
    c->is_deletion = text_is(pg_value(rows, 0, "work"), "delete");
    c->has_more = text_is(pg_value(rows, 0, "has_more"), "t");
    replace_text(&c->job, pg_value(rows, 0, "job"));
    replace_text(&c->source_url, pg_value(rows, 0, "source_url"));
    replace_text(&c->piece, pg_value(rows, 0, "piece"));
    c->type = file_type_of(pg_value(rows, 0, "content_type"), NULL);
    if (provider == NULL || c->is_deletion || c->source_url == NULL)
        return;
    c->client = client_of(provider, c->copier->service);
    c->provider_url = either(c->client.settings->api_url, provider->api_url);
    if (provider->tasks->renews_links && c->client.settings->api_key != NULL) {
        replace_text(&c->route, pg_value(rows, 0, "route"));
        replace_text(&c->task_id, pg_value(rows, 0, "task_id"));
        c->place = strtoul(pg_value(rows, 0, "place"), NULL, 10);
    }
}

static void start_thread(struct copy *c)
{
    c->thread = background_start(c->copier->base, c->is_deletion ? delete_blocking : copy_blocking,
                                 on_thread_ended, c);
    if (c->thread != NULL)
        LIST_INSERT_HEAD(&c->copier->on_threads, c, link);
    else
        end_for_now(c);
}

/* If no new link came, the old one is tried again. */
static void on_status(void *context, const struct task_status *status)
{
    struct copy *c = context;
    const json_t *link = json_array_get(json_at(status->fact, "result_urls"), c->place - 1);
    if (link != NULL)
        replace_text(&c->source_url, json_string_value(link));
    start_thread(c);
}

static void on_work_found(void *context, const struct db_result *result)
{
    struct copy *c = context;
    if (result->outcome != DB_COMMITTED) {
        end_for_now(c);
        return;
    }
    if (PQntuples(result->rows) == 0) {
        end(c, true, 0);
        return;
    }
    read_work(c, result->rows);
    if (c->task_id != NULL)
        task_ask_status(&(struct task){&c->client, c->job, c->route, c->task_id}, on_status, c);
    else
        start_thread(c);
}

static void find_work(struct copy *c)
{
    char *offset = xasprintf("%lld", (long long)c->draft.length);
    db_send(
        c->copier->service->errands_db,
        QUERY("SELECT * FROM creditd.file_work($1, $2, " PIECE_BYTES ")", c->errand->key, offset),
        on_work_found, c);
    free(offset);
}

static void run(struct errand *errand)
{
    struct copier *copier = errand->lane_context;
    struct copy *c = xmalloc(sizeof *c);
    *c = (struct copy){.copier = copier,
                       .errand = errand,
                       .draft = {.settings = copier->settings,
                                 .id = errand->key,
                                 .is_stopping = &copier->is_stopping}};
    find_work(c);
}

struct copier *copier_new(struct event_base *base, struct errands *errands, struct service *service)
{
    const struct file_settings *settings = &service->settings->files;
    for (size_t i = 0; i < COUNT_OF(outcome_names); i++)
        metric_add(&copies_total, outcome_names[i], NULL, 0);
    if (settings->store == STORE_OFF)
        return NULL;
    struct copier *copier = xcalloc(1, sizeof *copier);
    *copier = (struct copier){.base = base, .service = service, .settings = settings};
    /* If this fails, so does the first copy, which says why. */
    if (settings->store == STORE_FOLDER)
        mkdir(settings->place, 0750);
    errands_add_lane(errands, "files", COPIES_AT_ONCE, run, copier);
    return copier;
}

void copier_stop(struct copier *copier)
{
    if (copier != NULL)
        copier->is_stopping = true;
}

void copier_free(struct copier *copier)
{
    copier_stop(copier);
    while (copier != NULL && !LIST_EMPTY(&copier->on_threads))
        background_wait(LIST_FIRST(&copier->on_threads)->thread);
    free(copier);
}
