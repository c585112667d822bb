/* Money that goes back: refunds, disputes and credit notes. */
#include "base/text/text.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/stripe/stripe.h"

/* Takes id. NULL if the object has no amount. */
static json_t *report(const struct stripe_event *e, json_t *id, const char *kind, const char *state,
                      json_t *amount, json_t *began_at)
{
    return json_pack("{s:o, s:s, s:s, s:o, s:o*, s:I}", "id", id, "kind", kind, "state", state,
                     "amount", amount, "began_at", began_at, "reported_at", (json_int_t)e->created);
}

/* Takes the report. */
static json_t *reversal_fact(const struct stripe_event *e, const char *charge, json_t *reported)
{
    const char *intent = stripe_id_at(e->object, "payment_intent");
    if (reported == NULL || either(intent, charge) == NULL) {
        json_decref(reported);
        return fact_lacks("amount, charge or payment_intent");
    }
    json_t *fact =
        json_pack("{s:s, s:[o*, o*, o*], s:[o]}", "kind", "reversal", "references",
                  fact_prefixed("stripe", intent), fact_prefixed("stripe", charge),
                  fact_prefixed("stripe", stripe_id_at(e->object, "invoice")), "reports", reported);
    if (intent != NULL)
        stripe_set_lookup(fact, "lookup", "invoices", intent);
    return fact;
}

json_t *stripe_read_charge_refunded(const struct stripe_event *e)
{
    json_t *id = json_sprintf("%s:%lld:%lld", e->object_id,
                              (long long)json_whole_at(e->object, "amount_refunded", 0),
                              (long long)e->created);
    return reversal_fact(e, e->object_id,
                         report(e, id, "refunded_total", "taken",
                                stripe_money_at(e->object, "amount_refunded"),
                                json_integer(e->created)));
}

json_t *stripe_read_refund(const struct stripe_event *e)
{
    const char *status = json_text_at(e->object, "status");
    bool has_failed = text_is(e->type, "refund.failed") || text_is(status, "failed") ||
                      text_is(status, "canceled");
    bool is_taken = text_is(status, "succeeded") || text_is(status, "pending");
    return reversal_fact(e, stripe_id_at(e->object, "charge"),
                         report(e, json_string(e->object_id), "refund",
                                has_failed ? "returned"
                                : is_taken ? "taken"
                                           : "announced",
                                stripe_money_at(e->object, "amount"),
                                stripe_time_at(e->object, "created")));
}

/* Whether the dispute's own transactions show that its money is still gone. */
static bool is_money_gone(const json_t *dispute)
{
    const json_t *transactions = json_at(dispute, "balance_transactions");
    int withdrawals = 0;
    for (size_t i = 0; i < json_array_size(transactions); i++)
        withdrawals += json_whole_at(json_array_get(transactions, i), "amount", 0) < 0 ? 1 : -1;
    return withdrawals > 0;
}

json_t *stripe_read_dispute(const struct stripe_event *e)
{
    static const char *const open[] = {"needs_response", "under_review", NULL};
    /* One that is appealed stays lost until it is won. */
    static const char *const lost[] = {"lost", "appeal_needs_response", "appeal_under_review",
                                       NULL};
    const char *status = json_text_at(e->object, "status");
    bool is_prevented = text_is(status, "prevented");
    bool is_returned =
        text_is(status, "won") || (is_prevented && !is_money_gone(e->object)) ||
        (text_is(e->type, "charge.dispute.funds_reinstated") && !text_among(status, lost));
    bool is_taken = is_prevented || text_among(status, open) || text_among(status, lost) ||
                    text_is(e->type, "charge.dispute.funds_withdrawn");
    if (is_returned || is_taken)
        return reversal_fact(e, stripe_id_at(e->object, "charge"),
                             report(e, json_string(e->object_id), "dispute",
                                    is_returned ? "returned" : "taken",
                                    stripe_money_at(e->object, "amount"), NULL));
    if (text_starts(status, "warning_") || text_is(status, "charge_refunded"))
        return fact_ignore("No money has been withdrawn for this inquiry or dispute.");
    return fact_hold("The dispute has a status that creditd does not know. If its money was "
                     "withdrawn, use creditd reverse. Then dismiss the event.");
}

/* The invoice's line -> the amount credited on it. NULL unless all of the note is on such lines. */
static json_t *lines_credited(const json_t *note)
{
    const json_t *lines = json_at(note, "lines.data");
    if (json_array_size(lines) == 0 || json_is_true_at(note, "lines.has_more"))
        return NULL;
    json_t *credited = must(json_object());
    for (size_t i = 0; i < json_array_size(lines); i++) {
        const json_t *line = json_array_get(lines, i);
        const char *id = stripe_id_at(line, "invoice_line_item");
        int64_t amount = json_whole_at(line, "amount", INT64_MIN);
        if (id == NULL || json_object_get(credited, id) != NULL ||
            json_object_set_new(credited, id, fact_money(amount, json_text_at(note, "currency"))) !=
                0) {
            json_decref(credited);
            return NULL;
        }
    }
    return credited;
}

/* How much of the note is paid out by refunds, which have events of their own. The older shape only
 * names its refund, so where a part went elsewhere the ledger takes that refund's own amount. */
static void set_refunded(json_t *reported, const json_t *note)
{
    const json_t *refunds = json_at(note, "refunds");
    const char *refund = stripe_id_at(note, "refund");
    int64_t total = 0;
    if (json_array_size(refunds) == 0 && refund != NULL) {
        json_set_text(reported, "refund", refund);
        return;
    }
    for (size_t i = 0; i < json_array_size(refunds); i++)
        if (__builtin_add_overflow(
                total, json_whole_at(json_array_get(refunds, i), "amount_refunded", 0), &total))
            return;
    json_object_set_new(reported, "refunded", fact_money(total, json_text_at(note, "currency")));
}

json_t *stripe_read_credit_note(const struct stripe_event *e)
{
    const char *invoice = stripe_id_at(e->object, "invoice");
    bool is_void = text_is(e->type, "credit_note.voided") ||
                   text_is(json_text_at(e->object, "status"), "void");
    json_t *reported = report(
        e, json_string(e->object_id), "credit_note", is_void ? "returned" : "taken",
        stripe_money_at(e->object, json_at(e->object, "amount") != NULL ? "amount" : "total"),
        NULL);
    if (reported == NULL || invoice == NULL) {
        json_decref(reported);
        return fact_lacks("amount or invoice");
    }
    json_object_set_new(reported, "lines", lines_credited(e->object));
    json_object_set_new(reported, "paid_out", stripe_money_at(e->object, "out_of_band_amount"));
    set_refunded(reported, e->object);
    return json_pack("{s:s, s:[o], s:[o]}", "kind", "reversal", "references",
                     fact_prefixed("stripe", invoice), "reports", reported);
}
