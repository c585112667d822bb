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

static void on_noted(void *errand, UNUSED const struct db_result *result)
{
    retry(errand);
}

static void on_charged(void *context, const struct billing_answer *answer)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    struct db *db = client->service->errands_db;
    const json_t *result = answer->result;
    if (json_at(result, "next") != NULL) {
        json_object_set(errand->payload, "next", json_at(result, "next"));
        top_up_charge_card(errand);
    } else if (json_at(result, "event") != NULL) {
        client_store_event(client, json_at(result, "event"), on_payment_stored, errand);
    } else if (json_at(result, "declined") != NULL) {
        warn_of(errand, "a top-up was not paid", json_text_at(result, "words"));
        db_send(db,
                QUERY("SELECT creditd.attempt_declined($1, $2, $3, $4)", errand->key,
                      json_text_at(result, "declined"), json_text_at(result, "words"),
                      json_is_true_at(result, "is_final") ? "t" : "f"),
                errand_end_on_commit, errand);
    } else if (json_is_true_at(result, "is_not_taken")) {
        warn_of(errand, "the provider did not take a top-up just now", answer->error);
        db_send(db, QUERY("SELECT creditd.attempt_not_taken($1)", errand->key), on_noted, errand);
    } else {
        warn_of(errand, "a top-up's outcome is not known; it will be looked up", answer->error);
        if (json_is_true_at(errand->payload, "is_last_try"))
            db_send(db,
                    QUERY("SELECT creditd.attempt_give_up($1, $2)", errand->key,
                          json_is_true_at(result, "is_absent") ? "t" : "f"),
                    errand_end_on_commit, errand);
        else
            retry(errand);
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
    json_object_update(order, json_at(errand->payload, "next"));
    json_object_set(errand->payload, "is_last_try", json_at(order, "is_last_try"));
    client->provider->billing->charge_card(client, order, on_charged, errand);
    json_decref(order);
}

/* The ledger checks the user's consent each time. */
void top_up_charge_card(struct errand *errand)
{
    const struct client *client = errand->lane_context;
    db_send(client->service->errands_db, QUERY("SELECT creditd.attempt_order($1)", errand->key),
            on_order, errand);
}
