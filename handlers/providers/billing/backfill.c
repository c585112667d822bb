#include "handlers/providers/billing/backfill.h"

#include "base/runtime/log.h"

#include <stdlib.h>

/* Each pass looks back past the start of the last, for events that were slow to be listed. */
enum { OVERLAP_S = 900 };

struct page {
    struct errand *errand;
    size_t unstored;
    bool has_failed;
};

static bool is_under_way(const json_t *progress)
{
    return json_at(progress, "after") != NULL || json_at(progress, "part") != NULL;
}

bool backfill_note_page(json_t *progress)
{
    if (is_under_way(progress))
        return false;
    json_object_set_new(progress, "began", json_integer(time(NULL)));
    return true;
}

void backfill_end_part(json_t *progress, bool is_last)
{
    json_object_del(progress, "after");
    if (!is_last) {
        json_object_set_new(progress, "part", json_integer(json_whole_at(progress, "part", 0) + 1));
        return;
    }
    int64_t since = json_whole_at(progress, "began", 0) - OVERLAP_S,
            floor = json_whole_at(progress, "floor", 0);
    json_object_set_new(progress, "since", json_integer(since > floor ? since : floor));
    json_object_del(progress, "part");
    json_object_del(progress, "limit");
}

static void on_saved(void *context, const struct db_result *result)
{
    struct errand *errand = context;
    if (result->outcome != DB_COMMITTED)
        errand_retry(errand, errand_backoff_s(errand, 2, BACKFILL_EVERY_S));
    else if (is_under_way(errand->payload))
        errand_retry(errand, 0);
    else if (json_is_true_at(errand->payload, "once"))
        errand_done(errand);
    else
        errand_retry(errand, BACKFILL_EVERY_S);
}

static void save(struct errand *errand, db_done_fn *done)
{
    const struct client *client = errand->lane_context;
    char *progress = json_to_text(errand->payload);
    db_send(client->service->errands_db,
            QUERY("SELECT creditd.timer_save($1, $2, $3)", errand->kind, errand->key, progress),
            done, errand);
    free(progress);
}

static void on_stored(void *context, enum inbox_outcome outcome)
{
    struct page *page = context;
    page->has_failed = page->has_failed || outcome == INBOX_NOT_STORED;
    if (--page->unstored > 0)
        return;
    if (page->has_failed)
        errand_retry(page->errand, errand_backoff_s(page->errand, 2, BACKFILL_EVERY_S));
    else
        save(page->errand, on_saved);
    free(page);
}

void backfill_store(struct errand *errand, const json_t *events)
{
    struct page *page = xcalloc(1, sizeof *page);
    *page = (struct page){.errand = errand, .unstored = json_array_size(events) + 1};
    for (size_t i = 0; i < json_array_size(events); i++)
        client_store_event(errand->lane_context, json_array_get(events, i), on_stored, page);
    on_stored(page, INBOX_REPEAT);
}

void backfill_store_one(struct errand *errand, const struct inbox_event *event)
{
    const struct client *client = errand->lane_context;
    struct page *page = xcalloc(1, sizeof *page);
    *page = (struct page){.errand = errand, .unstored = 1};
    inbox_add(client->service->inbox, event, on_stored, page);
}

static void on_rewound(void *errand, UNUSED const struct db_result *result)
{
    errand_retry(errand, BACKFILL_EVERY_S);
}

void backfill_retry(struct errand *errand, const struct answer *answer)
{
    const struct client *client = errand->lane_context;
    if (answer->kind != ANSWER_REFUSED || json_at(errand->payload, "after") == NULL) {
        client_retry(errand, answer);
        return;
    }
    /* The event to go on from may be older than the provider keeps. */
    char *message =
        xasprintf("%s refused a page of its events; the pass starts again in five minutes",
                  client->provider->billing->title);
    log_warn(message, "key", errand->key, "error", answer->error);
    free(message);
    json_object_del(errand->payload, "after");
    save(errand, on_rewound);
}
