/* What creditd asks of Stripe in the background: the rest of an event, missed events, cancelling.
 */
#include "base/formats/form.h"
#include "base/runtime/log.h"
#include "base/text/text.h"
#include "handlers/providers/client.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/stripe/stripe.h"

#include <stdlib.h>
#include <string.h>

/* Each pass looks back past the start of the last, for events that Stripe was slow to list. */
enum { BACKFILL_EVERY_S = 300, BACKFILL_OVERLAP_S = 900 };
enum { PAGE_ITEMS_MAX = 100, LOOKUP_PAGES_MAX = 100 };

static void add_line_item(json_t *fact, const json_t *item)
{
    fact_add_item(fact, fact_prefixed("stripe_price", json_id_at(item, "price.id")),
                  json_whole_at(item, "quantity", 1));
}

static void add_invoice(json_t *fact, const json_t *payment)
{
    json_array_append_new(json_object_get(fact, "references"),
                          fact_prefixed("stripe", json_id_at(payment, "invoice")));
}

static const struct list {
    const char *what;
    const char *before_id, *after_id;
    void (*add)(json_t *fact, const json_t *item);
} lists[] = {
    {"line_items", "/v1/checkout/sessions/", "/line_items?", add_line_item},
    {"invoice_lines", "/v1/invoices/", "/lines?", stripe_add_invoice_line},
    {"invoices",
     "/v1/invoice_payments?payment%5Btype%5D=payment_intent&payment%5Bpayment_intent%5D=", "&",
     add_invoice},
};

struct lookup {
    struct errand *errand; /* its payload is the fact, which is filled in */
    const struct list *list;
    struct buf path; /* up to its limit */
    char *after;
    int pages;
};

static const char *last_id(const json_t *items)
{
    return json_id_at(json_array_get(items, json_array_size(items) - 1), "id");
}

/* A list that says it has more must give an id to go on from. Anything else is no answer. */
static struct answer as_list(const struct answer *answer)
{
    const json_t *items = json_at(answer->json, "data");
    if (answer->kind != ANSWER_OK ||
        (json_is_array(items) &&
         (!json_is_true_at(answer->json, "has_more") || last_id(items) != NULL)))
        return *answer;
    return (struct answer){
        .kind = ANSWER_UNKNOWN, .error = "the reply is not a list", .reply = answer->reply};
}

static int64_t page_limit(const struct errand *errand)
{
    return json_whole_at(errand->payload, "limit", PAGE_ITEMS_MAX);
}

/* Whether the page was too large, and is now to be asked for with half as many items. */
static bool shrink_page(struct errand *errand, const struct answer *answer)
{
    if (!answer->is_too_large || page_limit(errand) == 1)
        return false;
    log_info("a page of Stripe's is too large; asking for a smaller one", "call", errand->kind,
             "error", answer->error);
    json_object_set_new(errand->payload, "limit", json_integer(page_limit(errand) / 2));
    return true;
}

static void lookup_end(struct lookup *lookup, const char *hold_reason)
{
    struct errand *errand = lookup->errand;
    const struct client *client = errand->lane_context;
    json_object_del(errand->payload, "lookup");
    json_object_del(errand->payload, "limit");
    char *fact = hold_reason == NULL ? json_to_text(errand->payload) : NULL;
    db_send(client->service->errands_db,
            QUERY("SELECT creditd.stripe_looked_up($1, $2, $3)", errand->key, fact, hold_reason),
            errand_end_on_commit, errand);
    free(fact);
}

static void on_lookup_page(void *context, const struct answer *raw);

static void ask_lookup_page(struct lookup *lookup)
{
    struct buf path = {0};
    buf_printf(&path, "%slimit=%lld", lookup->path.data, (long long)page_limit(lookup->errand));
    form_add(&path, "starting_after", lookup->after);
    client_call(lookup->errand->lane_context, path.data, NULL, on_lookup_page, lookup);
    buf_free(&path);
}

static void on_lookup_page(void *context, const struct answer *raw)
{
    struct lookup *lookup = context;
    if (shrink_page(lookup->errand, raw)) {
        ask_lookup_page(lookup);
        return;
    }
    struct answer answer = as_list(raw);
    const json_t *items = json_at(answer.json, "data");
    if (answer.kind == ANSWER_OK) {
        for (size_t i = 0; i < json_array_size(items); i++)
            lookup->list->add(lookup->errand->payload, json_array_get(items, i));
        if (!json_is_true_at(answer.json, "has_more")) {
            lookup_end(lookup, NULL);
        } else if (++lookup->pages == LOOKUP_PAGES_MAX) {
            lookup_end(lookup, "Stripe's list for this event does not end. Grant it by hand and "
                               "dismiss the event.");
        } else {
            free(lookup->after);
            lookup->after = xstrdup(last_id(items));
            ask_lookup_page(lookup);
            return;
        }
    } else if (answer.kind == ANSWER_REFUSED && lookup->list->add == add_invoice) {
        lookup_end(lookup, NULL); /* It can still wait for its payment. */
    } else if (answer.is_too_large) {
        lookup_end(lookup, "An item in Stripe's list for this event is too large to read. Do by "
                           "hand what the event calls for, and dismiss it.");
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
    free(lookup->after);
    free(lookup);
}

void stripe_look_up(struct errand *errand)
{
    const char *id = json_text_at(errand->payload, "lookup.id");
    struct lookup *lookup = xcalloc(1, sizeof *lookup);
    *lookup = (struct lookup){.errand = errand, .list = lists};
    while (!text_is(lookup->list->what, json_text_at(errand->payload, "lookup.what")))
        lookup->list++;
    buf_add_text(&lookup->path, lookup->list->before_id);
    percent_encode(&lookup->path, id, strlen(id));
    buf_add_text(&lookup->path, lookup->list->after_id);
    json_object_del(errand->payload, "items");
    ask_lookup_page(lookup);
}

/* One page of a backfill. The errand's payload has where the pass began (since), the earliest that
 * any may (floor), how far it has come (after), its pages' size (limit), and whether it is the only
 * pass (once). */
struct backfill {
    struct errand *errand;
    size_t unstored;
    bool has_failed;
};

static void on_backfill_saved(void *context, const struct db_result *result)
{
    struct errand *errand = context;
    if (result->outcome != DB_COMMITTED)
        errand_retry(errand, errand_backoff_s(errand, 2, BACKFILL_EVERY_S));
    else if (json_at(errand->payload, "after") != NULL)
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
        json_set_text(progress, "after", last_id(json_at(page, "data")));
        return;
    }
    int64_t since = json_whole_at(progress, "began", 0) - BACKFILL_OVERLAP_S,
            floor = json_whole_at(progress, "floor", 0);
    json_object_set_new(progress, "since", json_integer(since > floor ? since : floor));
    json_object_del(progress, "after");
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
    bool is_named = json_array_size(events) == 1 && last_id(events) != NULL;
    if (is_named) {
        const char *type = json_id_at(json_array_get(events, 0), "type");
        json_t *fact = fact_hold("Stripe lists this event, but it is too large to read. Look at "
                                 "it, do by hand what it calls for, and dismiss it.");
        struct backfill *backfill = xcalloc(1, sizeof *backfill);
        *backfill = (struct backfill){.errand = errand, .unstored = 1};
        backfill_advance(errand->payload, page);
        inbox_add(client->service->inbox,
                  &(struct inbox_event){"stripe", last_id(events), type != NULL ? type : "unknown",
                                        reply->body, reply->body_length, fact},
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
    struct answer answer = as_list(raw);
    if (shrink_page(errand, &answer)) {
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
    if (after == NULL)
        json_object_set_new(errand->payload, "began", json_integer(time(NULL)));
    buf_printf(&path, "/v1/events?limit=%lld&created%%5Bgte%%5D=%lld",
               (long long)page_limit(errand),
               (long long)json_whole_at(errand->payload, "since", time(NULL)));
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
                  "subscription", errand->key, "account", json_text_at(errand->payload, "account"),
                  "error", answer->error);
        db_send(client->service->errands_db,
                QUERY("SELECT creditd.subscription_cancel_refused($1)", errand->key),
                errand_end_on_commit, errand);
    } else {
        client_retry(errand, answer);
    }
}

/* It needs no idempotency key: doing it twice is doing it once. */
void stripe_cancel(struct errand *errand)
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
