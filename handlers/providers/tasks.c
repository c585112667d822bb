#include "handlers/providers/tasks.h"

#include "base/crypto.h"
#include "base/form.h"
#include "base/log.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>

enum { POLL_FIRST_S = 5, POLL_LONGEST_S = 60, POLLS_BEFORE_SLOWING = 120, POLL_SLOW_S = 900 };
enum { RECORD_ATTEMPTS_MAX = 300 };

static const struct task_route *route_named(const struct task_api *tasks, const char *name)
{
    for (const struct task_route *route = tasks->routes; route->name != NULL; route++)
        if (text_is(route->name, name))
            return route;
    return tasks->routes;
}

/* Polling goes on until the job's end cancels its timer. */
static void poll_later(struct errand *errand)
{
    errand_retry(errand, errand_backoff_s(errand, POLL_FIRST_S,
                                          errand->attempts < POLLS_BEFORE_SLOWING ? POLL_LONGEST_S
                                                                                  : POLL_SLOW_S));
}

static void on_status_stored(void *errand, UNUSED enum inbox_outcome outcome)
{
    poll_later(errand);
}

/* A verdict becomes an event, and so takes the same way into the ledger as a callback. */
static void on_status(void *context, const struct answer *answer)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    const struct task_api *tasks = client->provider->tasks;
    const char *task_id = doc_text(errand->payload, "task_id");
    if (answer->kind != ANSWER_OK) {
        client_retry(errand, answer);
        return;
    }
    json_t *fact = tasks->read_status(route_named(tasks, doc_text(errand->payload, "route")),
                                      task_id, answer->doc);
    if (fact == NULL) {
        poll_later(errand);
        return;
    }
    struct buf id = {0};
    buf_printf(&id, STATUS_EVENT_TYPE ":%s:", task_id);
    random_hex(&id, 8);
    json_object_set_new(fact, "polled", json_true());
    inbox_add(client->service->inbox,
              &(struct inbox_event){client->provider->name, id.data, STATUS_EVENT_TYPE,
                                    answer->reply->body, answer->reply->body_length, fact},
              on_status_stored, errand);
    buf_free(&id);
    json_decref(fact);
}

static void poll_task(struct errand *errand)
{
    const struct client *client = errand->lane_context;
    const char *task_id = doc_text(errand->payload, "task_id");
    struct buf path = {0};
    buf_add_text(
        &path,
        route_named(client->provider->tasks, doc_text(errand->payload, "route"))->status_path);
    percent_encode(&path, task_id, strlen(task_id));
    client_call(client, path.data, NULL, on_status, errand);
    buf_free(&path);
}

/* No task was made, and the job has been unmarked, or else waits for its timeout. */
static void on_unmarked(void *context, UNUSED const struct db_result *result)
{
    struct errand *errand = context;
    errand_retry(errand, json_number_value(doc_get(errand->payload, "wait_s")));
}

static void record_answer(struct errand *errand);

/* The task id exists nowhere else, so it is worth a minute or so of trying. */
static void on_answer_recorded(void *context, const struct db_result *result)
{
    struct errand *errand = context;
    if (result->outcome == DB_UNAVAILABLE && ++errand->attempts < RECORD_ATTEMPTS_MAX)
        record_answer(errand);
    else
        errand_end_on_commit(errand, result);
}

static void record_answer(struct errand *errand)
{
    const struct client *client = errand->lane_context;
    db_send(client->service->errands_db,
            QUERY("SELECT creditd.submission_end($1, $2, $3)", errand->key,
                  doc_text(errand->payload, "task_id"), doc_text(errand->payload, "error")),
            on_answer_recorded, errand);
}

static void on_created(void *context, const struct answer *answer)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    const struct task_api *tasks = client->provider->tasks;
    struct db *db = client->service->errands_db;
    const char *provider = client->provider->name, *account = doc_text(errand->payload, "account");
    const char *task_id =
        answer->kind == ANSWER_OK ? doc_id(answer->doc, tasks->task_id_path) : NULL;
    struct answer unclear = {.kind = ANSWER_UNKNOWN,
                             .error =
                                 answer->error != NULL ? answer->error : "the reply has no task id",
                             .reply = answer->reply};

    if (task_id != NULL || answer->kind == ANSWER_REFUSED) {
        if (task_id != NULL)
            log_info("job submitted", "provider", provider, "job", errand->key, "account", account,
                     "task_id", task_id);
        else
            log_warn("the provider refused the job", "provider", provider, "job", errand->key,
                     "account", account, "error", answer->error);
        doc_set_text(errand->payload, "task_id", task_id);
        doc_set_text(errand->payload, "error", answer->error);
        errand->attempts = 0;
        record_answer(errand);
    } else if (answer->kind != ANSWER_OK && answer->kind != ANSWER_UNKNOWN) {
        json_object_set_new(errand->payload, "wait_s", json_real(client_wait_s(errand, answer)));
        db_send(db, QUERY("SELECT creditd.submission_end($1, NULL, NULL)", errand->key),
                on_unmarked, errand);
    } else if (tasks->honours_idempotency_key) {
        client_retry(errand, &unclear);
    } else {
        log_warn("the submit may have made a task, so it is not sent again", "provider", provider,
                 "job", errand->key, "account", account, "error", unclear.error);
        errand_done(errand);
    }
}

static void on_submission_begun(void *context, const struct db_result *result)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    const struct task_api *tasks = client->provider->tasks;
    if (result->outcome != DB_COMMITTED || PQntuples(result->rows) == 0) {
        errand_end_on_commit(errand, result);
        return;
    }
    const char *wait_s = pg_value(result->rows, 0, "wait_s"),
               *body = pg_value(result->rows, 0, "request");
    if (wait_s != NULL) {
        errand_retry(errand, strtod(wait_s, NULL));
        return;
    }
    struct fetch_request request = {
        .body = body, .body_length = strlen(body), .is_sent_once = !tasks->honours_idempotency_key};
    fetch_add_header(&request, "Content-Type: application/json");
    if (tasks->honours_idempotency_key)
        fetch_add_header(&request, "Idempotency-Key: %s", errand->key);
    doc_set_text(errand->payload, "account", pg_value(result->rows, 0, "account"));
    client_call(client, route_named(tasks, pg_value(result->rows, 0, "route"))->create_path,
                &request, on_created, errand);
}

static void submit_job(struct errand *errand)
{
    const struct client *client = errand->lane_context;
    const struct task_api *tasks = client->provider->tasks;
    json_t *terms = json_pack(
        "{s:b, s:i, s:i, s:i, s:o}", "can_resend", tasks->honours_idempotency_key, "window_s",
        tasks->window_s, "window_max", tasks->creates_per_window, "open_max", tasks->open_max,
        "callback", tasks->callback_fields(client->service->settings->public_url, errand->key));
    char *text = doc_dump(terms);
    db_send(client->service->errands_db,
            QUERY("SELECT * FROM creditd.submission_begin($1, $2)", errand->key, text),
            on_submission_begun, errand);
    free(text);
    json_decref(terms);
}

void provider_run_errand(struct errand *errand)
{
    const struct client *client = errand->lane_context;
    if (text_is(errand->kind, "poll"))
        poll_task(errand);
    else if (text_is(errand->kind, "submit"))
        submit_job(errand);
    else
        client->provider->run_errand(errand);
}
