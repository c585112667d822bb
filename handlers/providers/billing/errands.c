#include "handlers/providers/billing/errands.h"

#include "base/runtime/log.h"
#include "base/text/text.h"
#include "handlers/providers/billing/customers.h"
#include "handlers/providers/billing/top_ups.h"
#include "handlers/providers/client.h"

#include <stdlib.h>

enum { RECONCILE_EVERY_S = 86400, RETRY_S_MAX = 3600 };

static void retry_later(struct errand *errand, const struct billing_answer *answer)
{
    double wait_s = errand_backoff_s(errand, 2, RETRY_S_MAX);
    errand_retry(errand,
                 answer->wait_s > wait_s && answer->wait_s < RETRY_S_MAX ? answer->wait_s : wait_s);
}

static void log_outcomes(const struct client *client, const char *reply)
{
    json_t *page = json_loads(reply, 0, NULL), *outcome;
    size_t i;
    json_array_foreach(json_at(page, "outcomes"), i, outcome) {
        const char *subscription = json_text_at(outcome, "subscription");
        if (text_is(json_text_at(outcome, "outcome"), "mended"))
            log_warn("a subscription differed from the provider's, and was mended", "provider",
                     client->provider->name, "subscription", subscription, "account",
                     json_text_at(outcome, "account"), "detail", json_text_at(outcome, "detail"));
        else if (text_is(json_text_at(outcome, "outcome"), "not_adopted"))
            log_info("a running subscription has no account; run creditd adopt", "provider",
                     client->provider->name, "subscription", subscription);
    }
    json_decref(page);
}

static void on_page_taken(void *context, const struct db_result *result)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    if (result->outcome != DB_COMMITTED) {
        log_warn("cannot record a page of subscriptions", "provider", client->provider->name,
                 "error", result->error);
        errand_retry(errand, errand_backoff_s(errand, 2, RETRY_S_MAX));
        return;
    }
    log_outcomes(client, PQgetvalue(result->rows, 0, 0));
    worker_wake(client->service->worker);
    errand_retry(errand, json_object_size(errand->payload) > 0 ? 0 : RECONCILE_EVERY_S);
}

static void on_page_listed(void *context, const struct billing_answer *answer)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    if (answer->result == NULL) {
        log_warn("cannot list subscriptions to reconcile them", "provider", client->provider->name,
                 "error", answer->error);
        if (answer->may_pass)
            retry_later(errand, answer);
        else
            errand_retry(errand, RECONCILE_EVERY_S);
        return;
    }
    json_object_clear(errand->payload);
    json_object_update(errand->payload, json_at(answer->result, "next"));
    char *page = json_to_text(json_at(answer->result, "subscriptions")),
         *progress = json_to_text(errand->payload);
    db_send(
        client->service->errands_db,
        QUERY("SELECT creditd.subscriptions_take_page($1, '{}'), creditd.timer_save($2, $3, $4)",
              page, errand->kind, errand->key, progress),
        on_page_taken, errand);
    free(progress);
    free(page);
}

/* One page at a time. The payload is the order for the next, and empty between passes. */
static void reconcile(struct errand *errand)
{
    const struct client *client = errand->lane_context;
    json_object_set_new(errand->payload, "with_ended", json_true());
    client->provider->billing->list_subscriptions(client, errand->payload, on_page_listed, errand);
}

static void on_invoice_stored(void *errand, enum inbox_outcome outcome)
{
    if (outcome == INBOX_NOT_STORED)
        retry_later(errand, &(struct billing_answer){0});
    else
        errand_done(errand);
}

/* The money is owed, so no refusal is the end of it. */
static void on_billed(void *context, const struct billing_answer *answer)
{
    struct errand *errand = context;
    const char *account = json_text_at(errand->payload, "account");
    if (answer->result != NULL) {
        client_store_event(errand->lane_context, json_at(answer->result, "event"),
                           on_invoice_stored, errand);
        return;
    }
    if (answer->may_pass)
        log_warn("overage is not billed yet", "bill", errand->key, "account", account, "error",
                 answer->error);
    else
        log_error("the provider refuses to bill overage; it will be asked again", "bill",
                  errand->key, "account", account, "error", answer->error);
    retry_later(errand, answer);
}

void billing_run_errand(struct errand *errand)
{
    const struct client *client = errand->lane_context;
    const struct billing_api *billing = client->provider->billing;
    if (text_is(errand->kind, "lookup"))
        billing->look_up(errand);
    else if (text_is(errand->kind, "check_customer"))
        billing_check_customer(errand);
    else if (text_is(errand->kind, "find_card"))
        top_up_find_card(errand);
    else if (text_is(errand->kind, "charge_card"))
        top_up_charge_card(errand);
    else if (text_is(errand->kind, "bill_overage"))
        billing->bill_overage(client, errand->payload, on_billed, errand);
    else if (text_is(errand->kind, "reconcile"))
        reconcile(errand);
    else
        billing->list_missed_events(errand);
}
