/* What a worker asks of Paddle: a payer's email, and the events whose webhooks were lost. */
#include "base/formats/form.h"
#include "handlers/providers/billing/backfill.h"
#include "handlers/providers/billing/pages.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/paddle/paddle.h"

#include <stdlib.h>

enum { EVENTS_PER_PAGE = 50 };

/* If Paddle will not say, the payment is placed or held without the email. */
static void on_customer(void *context, const struct answer *answer)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    if (answer->kind != ANSWER_OK && answer->kind != ANSWER_REFUSED &&
        answer->kind != ANSWER_KEY_REJECTED) {
        client_retry(errand, answer);
        return;
    }
    fact_set_email(errand->payload, json_text_at(answer->json, "data.email"));
    json_object_del(errand->payload, "lookup");
    char *fact = json_to_text(errand->payload);
    db_send(client->service->errands_db,
            QUERY("SELECT creditd.event_looked_up($1, $2, NULL)", errand->key, fact),
            errand_end_on_commit, errand);
    free(fact);
}

void paddle_look_up(struct errand *errand)
{
    const char *customer = json_text_at(errand->payload, "lookup.id");
    struct buf path = {0};
    buf_add_text(&path, "/customers/");
    percent_encode(&path, customer);
    client_call(errand->lane_context, path.data, NULL, on_customer, errand);
    buf_free(&path);
}

static void on_events(void *context, const struct answer *answer)
{
    struct errand *errand = context;
    if (page_shrink(errand->payload, EVENTS_PER_PAGE, answer)) {
        paddle_list_missed_events(errand);
        return;
    }
    if (answer->kind != ANSWER_OK) {
        backfill_retry(errand, answer);
        return;
    }
    json_t *events = must(json_array()), *event;
    size_t i;
    json_array_foreach(json_at(answer->json, "data"), i, event)
        if (unix_time_at(event, "occurred_at") >= json_whole_at(errand->payload, "since", 0))
            json_array_append(events, event);
    const char *last = json_id_at(json_array_get(events, i - 1), "event_id");
    if (last != NULL && json_is_true_at(answer->json, "meta.pagination.has_more"))
        json_set_text(errand->payload, "after", last);
    else
        backfill_end_part(errand->payload, true);
    backfill_store(errand, events);
    json_decref(events);
}

/* Newest first, until a page reaches back past the pass's start. */
void paddle_list_missed_events(struct errand *errand)
{
    struct buf path = {0};
    backfill_note_page(errand->payload);
    buf_printf(&path, "/events?per_page=%lld&order_by=id%%5BDESC%%5D&event_type=",
               (long long)page_limit(errand->payload, EVENTS_PER_PAGE));
    paddle_add_event_types(&path);
    form_add(&path, "after", json_text_at(errand->payload, "after"));
    client_call(errand->lane_context, path.data, NULL, on_events, errand);
    buf_free(&path);
}
