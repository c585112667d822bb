/* What creditd asks of Stripe in the background: the rest of an event, missed events, cancelling.
 */
#include "base/form.h"
#include "base/log.h"
#include "base/text.h"
#include "handlers/providers/client.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/stripe.h"

#include <stdlib.h>
#include <string.h>

/* Each pass looks back past the start of the last, for events that Stripe was slow to list. */
enum { BACKFILL_EVERY_S = 300, BACKFILL_OVERLAP_S = 900, LOOKUP_PAGES_MAX = 100 };

static void add_line_item(json_t *fact, const json_t *item)
{
    fact_add_item(fact, fact_prefixed("stripe_price", doc_id(item, "price.id")),
                  doc_whole(item, "quantity", 1));
}

static void add_invoice(json_t *fact, const json_t *payment)
{
    json_array_append_new(json_object_get(fact, "references"),
                          fact_prefixed("stripe", doc_id(payment, "invoice")));
}

static const struct list {
    const char *what;
    const char *before_id, *after_id;
    void (*add)(json_t *fact, const json_t *item);
} lists[] = {
    {"line_items", "/v1/checkout/sessions/", "/line_items?limit=100", add_line_item},
    {"invoice_lines", "/v1/invoices/", "/lines?limit=100", stripe_add_invoice_line},
    {"invoices",
     "/v1/invoice_payments?payment%5Btype%5D=payment_intent&payment%5Bpayment_intent%5D=",
     "&limit=100", add_invoice},
};

struct lookup {
    struct errand *errand; /* its payload is the fact, which is filled in */
    const struct list *list;
    struct buf path;
    int pages;
};

static const char *last_id(const json_t *items)
{
    return doc_id(json_array_get(items, json_array_size(items) - 1), "id");
}

/* A list that says it has more must give an id to go on from. Anything else is no answer. */
static struct answer as_list(const struct answer *answer)
{
    const json_t *items = doc_get(answer->doc, "data");
    if (answer->kind != ANSWER_OK ||
        (json_is_array(items) && (!doc_is_true(answer->doc, "has_more") || last_id(items) != NULL)))
        return *answer;
    return (struct answer){
        .kind = ANSWER_UNKNOWN, .error = "the reply is not a list", .reply = answer->reply};
}

static void lookup_end(struct lookup *lookup, const char *hold_reason)
{
    struct errand *errand = lookup->errand;
    const struct client *client = errand->lane_context;
    json_object_del(errand->payload, "lookup");
    char *fact = hold_reason == NULL ? doc_dump(errand->payload) : NULL;
    db_send(client->service->errands_db,
            QUERY("SELECT creditd.event_looked_up($1, $2, $3)", errand->key, fact, hold_reason),
            errand_end_on_commit, errand);
    free(fact);
}

static void on_lookup_page(void *context, const struct answer *raw)
{
    struct lookup *lookup = context;
    struct answer answer = as_list(raw);
    const json_t *items = doc_get(answer.doc, "data");
    if (answer.kind == ANSWER_OK) {
        for (size_t i = 0; i < json_array_size(items); i++)
            lookup->list->add(lookup->errand->payload, json_array_get(items, i));
        if (!doc_is_true(answer.doc, "has_more")) {
            lookup_end(lookup, NULL);
        } else if (++lookup->pages == LOOKUP_PAGES_MAX) {
            lookup_end(lookup, "Stripe's list for this event does not end. Grant it by hand and "
                               "dismiss the event.");
        } else {
            struct buf path = {0};
            buf_add_text(&path, lookup->path.data);
            form_add(&path, "starting_after", last_id(items));
            client_call(lookup->errand->lane_context, path.data, NULL, on_lookup_page, lookup);
            buf_free(&path);
            return;
        }
    } else if (answer.kind == ANSWER_REFUSED && lookup->list->add == add_invoice) {
        lookup_end(lookup, NULL); /* It can still wait for its payment. */
    } else if (answer.kind == ANSWER_REFUSED) {
        char *reason = xasprintf("Stripe would not list this event's lines (%s). Check that "
                                 "CREDITD_STRIPE_API_KEY is of "
                                 "the same account and mode, then replay it.",
                                 answer.error);
        lookup_end(lookup, reason);
        free(reason);
    } else {
        client_retry(lookup->errand, &answer);
    }
    buf_free(&lookup->path);
    free(lookup);
}

static void look_up(struct errand *errand)
{
    const char *id = doc_text(errand->payload, "lookup.id");
    struct lookup *lookup = xcalloc(1, sizeof *lookup);
    *lookup = (struct lookup){.errand = errand, .list = lists};
    while (!text_is(lookup->list->what, doc_text(errand->payload, "lookup.what")))
        lookup->list++;
    buf_add_text(&lookup->path, lookup->list->before_id);
    percent_encode(&lookup->path, id, strlen(id));
    buf_add_text(&lookup->path, lookup->list->after_id);
    json_object_del(errand->payload, "items");
    client_call(errand->lane_context, lookup->path.data, NULL, on_lookup_page, lookup);
}

/* One page of a backfill. The errand's payload has where the pass began (since), the earliest that
 * any may (floor), how far it has come (after), and whether it is the only pass (once). */
struct backfill {
    struct errand *errand;
    size_t unstored;
    bool has_failed;
};

static void on_backfill_saved(void *context, const struct db_result *result)
{
    struct errand *errand = context;
    bool has_more = result->outcome != DB_COMMITTED || doc_get(errand->payload, "after") != NULL;
    if (!has_more && doc_is_true(errand->payload, "once"))
        errand_done(errand);
    else
        errand_retry(errand, has_more ? 0 : BACKFILL_EVERY_S);
}

static void on_backfill_stored(void *context, enum inbox_outcome outcome)
{
    struct backfill *backfill = context;
    struct errand *errand = backfill->errand;
    const struct client *client = errand->lane_context;
    backfill->has_failed = backfill->has_failed || outcome == INBOX_NOT_STORED;
    if (--backfill->unstored > 0)
        return;
    char *progress = doc_dump(errand->payload);
    if (backfill->has_failed)
        errand_retry(errand, errand_backoff_s(errand, 2, BACKFILL_EVERY_S));
    else
        db_send(client->service->errands_db,
                QUERY("SELECT creditd.timer_save($1, $2, $3)", errand->kind, errand->key, progress),
                on_backfill_saved, errand);
    free(progress);
    free(backfill);
}

static void backfill_advance(json_t *progress, const json_t *page)
{
    if (doc_is_true(page, "has_more")) {
        doc_set_text(progress, "after", last_id(doc_get(page, "data")));
        return;
    }
    int64_t since = doc_whole(progress, "began", 0) - BACKFILL_OVERLAP_S,
            floor = doc_whole(progress, "floor", 0);
    json_object_set_new(progress, "since", json_integer(since > floor ? since : floor));
    json_object_del(progress, "after");
}

static void on_backfill_page(void *context, const struct answer *raw)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    struct answer answer = as_list(raw);
    if (answer.kind == ANSWER_REFUSED && doc_get(errand->payload, "after") != NULL) {
        /* The event to go on from is older than Stripe keeps. Start the pass again. */
        json_object_del(errand->payload, "after");
        stripe_run_errand(errand);
        return;
    }
    if (answer.kind != ANSWER_OK) {
        client_retry(errand, &answer);
        return;
    }
    const json_t *events = doc_get(answer.doc, "data");
    struct backfill *backfill = xcalloc(1, sizeof *backfill);
    *backfill = (struct backfill){.errand = errand, .unstored = json_array_size(events) + 1};
    for (size_t i = 0; i < json_array_size(events); i++) {
        char *body = doc_dump(json_array_get(events, i));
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
    backfill_advance(errand->payload, answer.doc);
    on_backfill_stored(backfill, INBOX_REPEAT);
}

static void backfill(struct errand *errand)
{
    const char *after = doc_text(errand->payload, "after");
    struct buf path = {0};
    if (after == NULL)
        json_object_set_new(errand->payload, "began", json_integer(time(NULL)));
    buf_printf(&path, "/v1/events?limit=100&created%%5Bgte%%5D=%lld",
               (long long)doc_whole(errand->payload, "since", time(NULL)));
    for (size_t i = 0; stripe_event_type(i) != NULL; i++)
        form_add(&path, "types%5B%5D", stripe_event_type(i));
    form_add(&path, "starting_after", after);
    client_call(errand->lane_context, path.data, NULL, on_backfill_page, errand);
    buf_free(&path);
}

static void on_canceled(void *context, const struct answer *answer)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    if (answer->kind == ANSWER_OK) {
        errand_done(errand);
    } else if (answer->kind == ANSWER_REFUSED) {
        log_error("Stripe refused to cancel a subscription; cancel it in Stripe's dashboard",
                  "subscription", errand->key, "account", doc_text(errand->payload, "account"),
                  "error", answer->error);
        db_send(client->service->errands_db,
                QUERY("SELECT creditd.subscription_cancel_refused($1)", errand->key),
                errand_end_on_commit, errand);
    } else {
        client_retry(errand, answer);
    }
}

/* It needs no idempotency key: doing it twice is doing it once. */
static void cancel(struct errand *errand)
{
    static const char form[] = "cancel_at_period_end=true";
    const char *id = errand->key + strlen("stripe:");
    struct buf path = {0};
    buf_add_text(&path, "/v1/subscriptions/");
    percent_encode(&path, id, strlen(id));
    client_call(errand->lane_context, path.data,
                &(struct fetch_request){.body = form, .body_length = strlen(form)}, on_canceled,
                errand);
    buf_free(&path);
}

void stripe_run_errand(struct errand *errand)
{
    if (text_is(errand->kind, "lookup"))
        look_up(errand);
    else if (text_is(errand->kind, "cancel"))
        cancel(errand);
    else
        backfill(errand);
}
