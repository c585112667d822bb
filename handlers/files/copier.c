#include "handlers/files/copier.h"

#include "base/crypto/crypto.h"
#include "base/runtime/background.h"
#include "base/runtime/log.h"
#include "base/runtime/metrics.h"
#include "base/text/text.h"
#include "handlers/files/download.h"
#include "handlers/providers/provider.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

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
    const char *provider_url;
    char *base64;

    enum copy_outcome outcome;
    struct file_type type;
    int64_t length;
    struct buf error;
};

static void end(struct copy *c, bool is_done, double retry_after_s)
{
    if (is_done)
        errand_done(c->errand);
    else
        errand_retry(c->errand, retry_after_s);
    free(c->job);
    free(c->source_url);
    free(c->base64);
    buf_free(&c->error);
    free(c);
}

static void end_for_now(struct copy *c)
{
    end(c, false, errand_backoff_s(c->errand, RETRY_FIRST_S, RETRY_LONGEST_S));
}

static enum copy_outcome write_inline(struct copy *c, struct draft *draft)
{
    struct buf bytes = {0};
    bool worked = base64_decode(&bytes, c->base64, strlen(c->base64)) &&
                  draft_write(draft, bytes.data, bytes.length, &c->error);
    buf_free(&bytes);
    return worked ? COPY_KEPT : COPY_NOT_STORED;
}

static void copy_blocking(void *context)
{
    struct copy *c = context;
    struct draft draft = {.settings = c->copier->settings,
                          .id = c->errand->key,
                          .is_stopping = &c->copier->is_stopping};
    if (!draft_open(&draft, &c->error))
        c->outcome = COPY_NOT_STORED;
    else if (c->source_url == NULL)
        c->outcome = write_inline(c, &draft);
    else
        c->outcome = download(c->source_url, c->provider_url, &draft, &c->type, &c->error);
    if (c->outcome == COPY_KEPT && !draft_keep(&draft, file_type_served(c->type.name), &c->error))
        c->outcome = COPY_NOT_STORED;
    c->length = draft.length;
    draft_close(&draft);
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
    char *length = xasprintf("%lld", (long long)c->length);
    text_add_clean(&error, buf_text(&c->error), c->error.length);
    metric_add(&copies_total, outcome_names[c->outcome], NULL, 1);
    if (c->outcome != COPY_KEPT)
        LOG_AT(c->outcome == COPY_NOT_STORED ? LOG_LEVEL_ERROR : LOG_LEVEL_WARN,
               "a file was not copied", "job", c->job, "error", error.data);
    db_send(c->copier->service->errands_db,
            QUERY("SELECT creditd.file_tried($1, $2, $3, $4, $5, nullif($6, '')) AS state",
                  c->errand->key, outcome_names[c->outcome],
                  c->outcome == COPY_KEPT ? NULL : buf_text(&error), length, c->type.name,
                  c->type.extension),
            on_recorded, c);
    free(length);
    buf_free(&error);
}

static void on_thread_ended(void *context)
{
    struct copy *c = context;
    LIST_REMOVE(c, link);
    if (c->outcome != COPY_KEPT && c->copier->is_stopping) {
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

static char *copy_of(const PGresult *rows, const char *column)
{
    const char *value = pg_value(rows, 0, column);
    return value != NULL ? xstrdup(value) : NULL;
}

static void read_work(struct copy *c, const PGresult *rows)
{
    const struct provider *provider = provider_find(pg_value(rows, 0, "provider"));
    c->is_deletion = text_is(pg_value(rows, 0, "work"), "delete");
    c->job = copy_of(rows, "job");
    c->source_url = copy_of(rows, "source_url");
    c->base64 = copy_of(rows, "content");
    c->type = file_type_of(pg_value(rows, 0, "content_type"), NULL);
    if (provider != NULL)
        c->provider_url = either(provider_settings(provider, c->copier->service->settings)->api_url,
                                 provider->api_url);
}

static void on_work_found(void *context, const struct db_result *result)
{
    struct copy *c = context;
    if (result->outcome == DB_COMMITTED && PQntuples(result->rows) == 0) {
        end(c, true, 0);
        return;
    }
    if (result->outcome == DB_COMMITTED) {
        read_work(c, result->rows);
        c->thread = background_start(
            c->copier->base, c->is_deletion ? delete_blocking : copy_blocking, on_thread_ended, c);
    }
    if (c->thread != NULL)
        LIST_INSERT_HEAD(&c->copier->on_threads, c, link);
    else
        end_for_now(c);
}

static void run(struct errand *errand)
{
    struct copy *c = xcalloc(1, sizeof *c);
    *c = (struct copy){.copier = errand->lane_context, .errand = errand};
    db_send(c->copier->service->errands_db,
            QUERY("SELECT * FROM creditd.file_work($1)", errand->key), on_work_found, c);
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
    errands_add_lane(errands, "inline_files", 1, run, copier);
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
