#include "handlers/providers/billing/top_ups.h"

#include "base/runtime/log.h"
#include "handlers/providers/client.h"

enum { RETRY_S_MAX = 900 };

static void retry(struct errand *errand)
{
    errand_retry(errand, errand_backoff_s(errand, 2, RETRY_S_MAX));
}

static void warn_of(const struct errand *errand, const char *message, const char *error)
{
    log_warn(message, "key", errand->key, "account", json_text_at(errand->payload, "account"),
             "error", error);
}

static void on_card(void *context, const struct billing_answer *answer)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    if (answer->result == NULL)
        warn_of(errand, "cannot learn which card was saved for top-ups", answer->error);
    if (answer->result == NULL && answer->may_pass)
        retry(errand);
    else
        db_send(client->service->errands_db,
                QUERY("SELECT creditd.agreement_card_found($1, $2)", errand->key,
                      json_text_at(answer->result, "card")),
                errand_end_on_commit, errand);
}

void top_up_find_card(struct errand *errand)
{
    const struct client *client = errand->lane_context;
    client->provider->billing->find_card(client, errand->payload, on_card, errand);
}

static void on_payment_stored(void *errand, enum inbox_outcome outcome)
{
    (outcome == INBOX_NOT_STORED ? retry : errand_done)(errand);
}

static void on_charged(void *context, const struct billing_answer *answer)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    const json_t *result = answer->result;
    if (result == NULL) {
        warn_of(errand, "a top-up's outcome is not known; it is sent again under the same key",
                answer->error);
        retry(errand);
    } else if (json_at(result, "event") != NULL) {
        client_store_event(client, json_at(result, "event"), on_payment_stored, errand);
    } else {
        warn_of(errand, "a top-up was not paid", json_text_at(result, "words"));
        db_send(client->service->errands_db,
                QUERY("SELECT creditd.attempt_declined($1, $2, $3, $4)", errand->key,
                      json_text_at(result, "declined"), json_text_at(result, "words"),
                      json_is_true_at(result, "is_final") ? "t" : "f"),
                errand_end_on_commit, errand);
    }
}

static void on_order(void *context, const struct db_result *result)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    if (result->outcome != DB_COMMITTED || PQgetisnull(result->rows, 0, 0)) {
        errand_end_on_commit(errand, result);
        return;
    }
    json_t *order = must(json_loads(PQgetvalue(result->rows, 0, 0), 0, NULL));
    client->provider->billing->charge_card(client, order, on_charged, errand);
    json_decref(order);
}

void top_up_charge_card(struct errand *errand)
{
    const struct client *client = errand->lane_context;
    db_send(client->service->errands_db, QUERY("SELECT creditd.attempt_order($1)", errand->key),
            on_order, errand);
}
