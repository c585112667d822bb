/* Asking Stripe for what an event leaves out. The errand's payload is the fact, which is filled in.
 */
#include "base/formats/form.h"
#include "base/text/text.h"
#include "handlers/providers/billing/pages.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/stripe/stripe.h"

#include <stdlib.h>
#include <string.h>

enum { LOOKUP_PAGES_MAX = 100 };

static void set_listed(json_t *item, const json_t *fact, const json_t *line)
{
    fact_set_listed(item,
                    fact_money(json_whole_at(line, "amount_subtotal", INT64_MIN),
                               json_text_at(fact, "currency")),
                    json_at(line, "price.custom_unit_amount") != NULL);
}

/* Each takes one item of its list, and says whether that was all that it needs. */
static bool take_line_item(json_t *fact, const json_t *item)
{
    json_t *line = json_pack("{s:o*, s:o*}", "code",
                             fact_prefixed("stripe_price", json_id_at(item, "price.id")),
                             "quantity", stripe_quantity_of(item));
    set_listed(line, fact, item);
    json_array_append_new(json_object_get(fact, "line_items"), line);
    return false;
}

static bool take_invoice_line(json_t *fact, const json_t *line)
{
    stripe_add_invoice_line(fact, line);
    return false;
}

static bool take_invoice(json_t *fact, const json_t *payment)
{
    json_array_append_new(json_object_get(fact, "references"),
                          fact_prefixed("stripe", json_id_at(payment, "invoice")));
    return false;
}

/* An invoice or a PaymentIntent does not show that its amount was chosen. */
static bool take_session(json_t *fact, const json_t *session)
{
    json_t *item = json_array_get(json_object_get(fact, "items"), 0);
    if (item != NULL && stripe_chosen_line(session) != NULL)
        set_listed(item, fact, stripe_chosen_line(session));
    stripe_set_payer(fact, session, json_at(session, "metadata"));
    return true;
}

static bool take_session_if_own(json_t *fact, const json_t *session)
{
    const char *invoice = strchr(json_text_at(fact, "id"), ':') + 1;
    return text_is(stripe_id_at(session, "invoice"), invoice) && take_session(fact, session);
}

#define WITH_LINES "&expand%5B0%5D=data.line_items&"

static const struct list {
    const char *what;
    const char *before_id, *after_id;
    bool (*take)(json_t *fact, const json_t *item);
    const char *permission; /* that a restricted key needs, to read */
    bool is_optional;       /* without it, the fact can still be applied or wait */
} lists[] = {
    {"line_items", "/v1/checkout/sessions/", "/line_items?", take_line_item, "Checkout Sessions",
     false},
    {"invoice_lines", "/v1/invoices/", "/lines?", take_invoice_line, "Invoices", false},
    {"invoices",
     "/v1/invoice_payments?payment%5Btype%5D=payment_intent&payment%5Bpayment_intent%5D=", "&",
     take_invoice, "Invoices", true},
    {"session_of_intent", "/v1/checkout/sessions?payment_intent=", WITH_LINES, take_session,
     "Checkout Sessions", true},
    {"session_of_subscription", "/v1/checkout/sessions?subscription=", "&", take_session,
     "Checkout Sessions", true},
    {"session_of_customer", "/v1/checkout/sessions?customer=", WITH_LINES, take_session_if_own,
     "Checkout Sessions", true},
};

struct lookup {
    struct errand *errand;
    const struct list *list;
    struct buf path; /* up to its limit */
    char *after;
    int pages;
};

static void lookup_end(struct lookup *lookup, const char *hold_reason)
{
    struct errand *errand = lookup->errand;
    const struct client *client = errand->lane_context;
    json_object_del(errand->payload, "lookup");
    json_object_del(errand->payload, "limit");
    char *fact = json_to_text(errand->payload);
    db_send(client->service->errands_db,
            QUERY("SELECT creditd.stripe_looked_up($1, $2, $3)", errand->key, fact, hold_reason),
            errand_end_on_commit, errand);
    free(fact);
}

static void lookup_refused(struct lookup *lookup, const struct answer *answer)
{
    char *reason =
        answer->status == 403
            ? xasprintf("Stripe would not list what this event leaves out (%s). Give the key in "
                        "CREDITD_STRIPE_API_KEY the permission to read %s, then replay it.",
                        answer->error, lookup->list->permission)
            : xasprintf("Stripe would not list what this event leaves out (%s). Check that "
                        "CREDITD_STRIPE_API_KEY is valid, and of the same account and mode, then "
                        "replay it.",
                        answer->error);
    lookup_end(lookup, reason);
    free(reason);
}

static void on_page(void *context, const struct answer *raw);

static void ask_page(struct lookup *lookup)
{
    struct buf path = {0};
    buf_printf(&path, "%slimit=%lld", lookup->path.data,
               (long long)page_limit(lookup->errand->payload, STRIPE_PAGE_ITEMS_MAX));
    form_add(&path, "starting_after", lookup->after);
    client_call(lookup->errand->lane_context, path.data, NULL, on_page, lookup);
    buf_free(&path);
}

/* Whether the fact has all that it needs now. */
static bool take_page(struct lookup *lookup, const json_t *page)
{
    const json_t *items = json_at(page, "data");
    for (size_t i = 0; i < json_array_size(items); i++)
        if (lookup->list->take(lookup->errand->payload, json_array_get(items, i)))
            return true;
    return !json_is_true_at(page, "has_more");
}

/* A subscription's invoice that may not ask for its Checkout waits for that one's event. */
static bool can_do_without(const struct lookup *lookup, const struct answer *answer)
{
    if (answer->kind == ANSWER_KEY_REJECTED)
        return text_is(lookup->list->what, "session_of_subscription");
    return answer->kind == ANSWER_REFUSED && answer->reply->status < 500 &&
           lookup->list->is_optional;
}

static void on_page(void *context, const struct answer *raw)
{
    struct lookup *lookup = context;
    if (page_shrink(lookup->errand->payload, STRIPE_PAGE_ITEMS_MAX, raw)) {
        ask_page(lookup);
        return;
    }
    struct answer answer = stripe_as_list(raw);
    if (answer.kind == ANSWER_OK && take_page(lookup, answer.json)) {
        if (text_starts(lookup->list->what, "session_"))
            json_object_del(lookup->errand->payload, "checkout_may_follow");
        lookup_end(lookup, NULL);
    } else if (can_do_without(lookup, &answer)) {
        lookup_end(lookup, NULL);
    } else if (answer.kind == ANSWER_OK && ++lookup->pages < LOOKUP_PAGES_MAX) {
        free(lookup->after);
        lookup->after = xstrdup(stripe_last_id(answer.json));
        ask_page(lookup);
        return;
    } else if (answer.kind == ANSWER_OK) {
        lookup_end(lookup, "Stripe's list for this event does not end. Grant it by hand and "
                           "dismiss the event.");
    } else if (answer.is_too_large) {
        lookup_end(lookup, "An item in Stripe's list for this event is too large to read. Do by "
                           "hand what the event calls for, and dismiss it.");
    } else if (answer.kind == ANSWER_REFUSED || answer.kind == ANSWER_KEY_REJECTED) {
        lookup_refused(lookup, &answer);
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
    percent_encode(&lookup->path, id);
    buf_add_text(&lookup->path, lookup->list->after_id);
    if (lookup->list->take == take_line_item)
        json_object_set_new(errand->payload, "line_items", json_array());
    ask_page(lookup);
}
