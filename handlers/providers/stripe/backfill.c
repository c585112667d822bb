/* Listing Stripe's events, to store those whose webhooks were lost. */
#include "handlers/providers/billing/backfill.h"
#include "base/formats/abridge.h"
#include "base/formats/form.h"
#include "handlers/providers/billing/pages.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/stripe/stripe.h"

/* One list takes only so many types, so a pass has a part for each so many. */
enum { TYPES_MAX = 20 };

static size_t first_type(const json_t *progress)
{
    return (size_t)json_whole_at(progress, "part", 0) * TYPES_MAX;
}

static void backfill_advance(json_t *progress, const json_t *page)
{
    if (json_is_true_at(page, "has_more"))
        json_set_text(progress, "after", stripe_last_id(page));
    else
        backfill_end_part(progress, stripe_event_type(first_type(progress) + TYPES_MAX) == NULL);
}

/* An event that is too large even on a page of its own is held, so that the pass can go on. */
static bool hold_oversized_event(struct errand *errand, const struct fetch_reply *reply)
{
    struct buf shorter = {0};
    json_abridge(reply->body, reply->body_length, &shorter);
    json_t *page = json_parse(buf_text(&shorter), shorter.length, NULL);
    const json_t *events = json_at(page, "data");
    bool is_named = json_array_size(events) == 1 && stripe_last_id(page) != NULL;
    if (is_named) {
        const char *type = json_id_at(json_array_get(events, 0), "type");
        json_t *fact = fact_hold("Stripe lists this event, but it is too large to read. Look at "
                                 "it, do by hand what it calls for, and dismiss it.");
        backfill_advance(errand->payload, page);
        backfill_store_one(errand, &(struct inbox_event){"stripe", stripe_last_id(page),
                                                         type != NULL ? type : "unknown",
                                                         reply->body, reply->body_length, fact});
        json_decref(fact);
    }
    json_decref(page);
    buf_free(&shorter);
    return is_named;
}

static void on_backfill_page(void *context, const struct answer *raw)
{
    struct errand *errand = context;
    struct answer answer = stripe_as_list(raw);
    if (page_shrink(errand->payload, STRIPE_PAGE_ITEMS_MAX, &answer)) {
        stripe_list_missed_events(errand);
        return;
    }
    if (answer.is_too_large && hold_oversized_event(errand, answer.reply))
        return;
    if (answer.kind != ANSWER_OK) {
        backfill_retry(errand, &answer);
        return;
    }
    backfill_advance(errand->payload, answer.json);
    backfill_store(errand, json_at(answer.json, "data"));
}

void stripe_list_missed_events(struct errand *errand)
{
    const char *after = json_text_at(errand->payload, "after");
    struct buf path = {0};
    backfill_note_page(errand->payload);
    buf_printf(&path, "/v1/events?limit=%lld&created%%5Bgte%%5D=%lld",
               (long long)page_limit(errand->payload, STRIPE_PAGE_ITEMS_MAX),
               (long long)json_whole_at(errand->payload, "since", time(NULL)));
    for (size_t i = 0; i < TYPES_MAX; i++)
        form_add(&path, "types%5B%5D", stripe_event_type(first_type(errand->payload) + i));
    form_add(&path, "starting_after", after);
    client_call(errand->lane_context, path.data, NULL, on_backfill_page, errand);
    buf_free(&path);
}
