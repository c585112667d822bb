/* Listing Stripe's events, to store those whose webhooks were lost. */
#include "base/formats/form.h"
#include "base/runtime/log.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/stripe/stripe.h"

#include <stdlib.h>
#include <string.h>

/* Each pass looks back past the start of the last, for events that Stripe was slow to list. */
enum { BACKFILL_EVERY_S = 300, BACKFILL_OVERLAP_S = 900 };
/* One list takes only so many types, so a pass goes through several. */
enum { TYPES_MAX = 20 };

/* One page of a backfill. The errand's payload has where the pass began (since), the earliest that
 * any may (floor), how far it has come (first_type, after), its pages' size (limit), and whether it
 * is the only pass (once). */
struct backfill {
    struct errand *errand;
    size_t unstored;
    bool has_failed;
};

static bool is_under_way(const json_t *progress)
{
    return json_at(progress, "after") != NULL || json_at(progress, "first_type") != NULL;
}

static size_t first_type(const json_t *progress)
{
    return (size_t)json_whole_at(progress, "first_type", 0);
}

static void on_backfill_saved(void *context, const struct db_result *result)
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

static void on_backfill_rewound(void *errand, UNUSED const struct db_result *result)
{
    errand_retry(errand, BACKFILL_EVERY_S);
}

static void backfill_save(struct errand *errand, db_done_fn *done)
{
    const struct client *client = errand->lane_context;
    char *progress = json_to_text(errand->payload);
    db_send(client->service->errands_db,
            QUERY("SELECT creditd.timer_save($1, $2, $3)", errand->kind, errand->key, progress),
            done, errand);
    free(progress);
}

static void on_backfill_stored(void *context, enum inbox_outcome outcome)
{
    struct backfill *backfill = context;
    struct errand *errand = backfill->errand;
    backfill->has_failed = backfill->has_failed || outcome == INBOX_NOT_STORED;
    if (--backfill->unstored > 0)
        return;
    if (backfill->has_failed)
        errand_retry(errand, errand_backoff_s(errand, 2, BACKFILL_EVERY_S));
    else
        backfill_save(errand, on_backfill_saved);
    free(backfill);
}

static void backfill_advance(json_t *progress, const json_t *page)
{
    if (json_is_true_at(page, "has_more")) {
        json_set_text(progress, "after", stripe_last_id(page));
        return;
    }
    json_object_del(progress, "after");
    size_t next_type = first_type(progress) + TYPES_MAX;
    if (stripe_event_type(next_type) != NULL) {
        json_object_set_new(progress, "first_type", json_integer((json_int_t)next_type));
        return;
    }
    int64_t since = json_whole_at(progress, "began", 0) - BACKFILL_OVERLAP_S,
            floor = json_whole_at(progress, "floor", 0);
    json_object_set_new(progress, "since", json_integer(since > floor ? since : floor));
    json_object_del(progress, "first_type");
    json_object_del(progress, "limit");
}

/* An event that is too large even on a page of its own is held, so that the pass can go on. */
static bool hold_oversized_event(struct errand *errand, const struct fetch_reply *reply)
{
    const struct client *client = errand->lane_context;
    char fault[JSON_FAULT_SIZE];
    json_t *keys =
        must(json_pack("{s:b, s:b, s:b, s:b}", "has_more", 1, "data", 1, "id", 1, "type", 1));
    json_t *page = json_parse_only(reply->body, reply->body_length, keys, fault);
    const json_t *events = json_at(page, "data");
    bool is_named = json_array_size(events) == 1 && stripe_last_id(page) != NULL;
    if (is_named) {
        const char *type = json_id_at(json_array_get(events, 0), "type");
        json_t *fact = fact_hold("Stripe lists this event, but it is too large to read. Look at "
                                 "it, do by hand what it calls for, and dismiss it.");
        struct backfill *backfill = xcalloc(1, sizeof *backfill);
        *backfill = (struct backfill){.errand = errand, .unstored = 1};
        backfill_advance(errand->payload, page);
        inbox_add(client->service->inbox,
                  &(struct inbox_event){"stripe", stripe_last_id(page),
                                        type != NULL ? type : "unknown", reply->body,
                                        reply->body_length, fact},
                  on_backfill_stored, backfill);
        json_decref(fact);
    }
    json_decref(page);
    json_decref(keys);
    return is_named;
}

static void on_backfill_page(void *context, const struct answer *raw)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    struct answer answer = stripe_as_list(raw);
    if (stripe_shrink_page(errand->payload, &answer)) {
        stripe_list_missed_events(errand);
        return;
    }
    if (answer.is_too_large && hold_oversized_event(errand, answer.reply))
        return;
    if (answer.kind == ANSWER_REFUSED && json_at(errand->payload, "after") != NULL) {
        /* The event to go on from may be older than Stripe keeps. */
        log_warn("Stripe refused a page of its events; the pass starts again in five minutes",
                 "key", errand->key, "error", answer.error);
        json_object_del(errand->payload, "after");
        backfill_save(errand, on_backfill_rewound);
        return;
    }
    if (answer.kind != ANSWER_OK) {
        client_retry(errand, &answer);
        return;
    }
    const json_t *events = json_at(answer.json, "data");
    struct backfill *backfill = xcalloc(1, sizeof *backfill);
    *backfill = (struct backfill){.errand = errand, .unstored = json_array_size(events) + 1};
    for (size_t i = 0; i < json_array_size(events); i++) {
        char *body = json_to_text(json_array_get(events, i));
        struct delivery delivery = {
            .settings = client->settings, .body = body, .length = strlen(body)};
        struct reading reading = provider_read(client->provider, &delivery);
        inbox_add(client->service->inbox,
                  &(struct inbox_event){"stripe", reading.id, reading.type, body, delivery.length,
                                        reading.fact},
                  on_backfill_stored, backfill);
        reading_free(&reading);
        delivery_free(&delivery);
        free(body);
    }
    backfill_advance(errand->payload, answer.json);
    on_backfill_stored(backfill, INBOX_REPEAT);
}

void stripe_list_missed_events(struct errand *errand)
{
    const char *after = json_text_at(errand->payload, "after");
    struct buf path = {0};
    if (!is_under_way(errand->payload))
        json_object_set_new(errand->payload, "began", json_integer(time(NULL)));
    buf_printf(&path, "/v1/events?limit=%lld&created%%5Bgte%%5D=%lld",
               (long long)stripe_page_limit(errand->payload),
               (long long)json_whole_at(errand->payload, "since", time(NULL)));
    for (size_t i = 0; i < TYPES_MAX; i++)
        form_add(&path, "types%5B%5D", stripe_event_type(first_type(errand->payload) + i));
    form_add(&path, "starting_after", after);
    client_call(errand->lane_context, path.data, NULL, on_backfill_page, errand);
    buf_free(&path);
}
