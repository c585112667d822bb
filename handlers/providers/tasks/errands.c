#include "handlers/providers/tasks/errands.h"

#include "base/crypto/crypto.h"
#include "base/formats/form.h"
#include "base/runtime/log.h"
#include "base/text/text.h"
#include "handlers/providers/facts.h"

#include <stdlib.h>
#include <string.h>

enum { POLL_FIRST_S = 5, POLL_LONGEST_S = 60, POLLS_BEFORE_SLOWING = 120, POLL_SLOW_S = 900 };
enum { POLLS_BEFORE_SEARCHING = 4, POLLS_BEFORE_HOLDING = 16 };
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

static const struct task_route *polled_route(const struct errand *errand)
{
    const struct client *client = errand->lane_context;
    return route_named(client->provider->tasks, json_text_at(errand->payload, "route"));
}

static void ask_status(const struct errand *errand, const struct task_route *route, answer_fn *done,
                       void *context)
{
    const char *task_id = json_text_at(errand->payload, "task_id");
    struct buf path = {0};
    buf_add_text(&path, route->status_path);
    percent_encode(&path, task_id, strlen(task_id));
    client_call(errand->lane_context, path.data, NULL, done, context);
    buf_free(&path);
}

/* Takes the fact, and ends the errand. */
static void store_status(struct errand *errand, const char *id_suffix,
                         const struct fetch_reply *reply, json_t *fact)
{
    const struct client *client = errand->lane_context;
    char *id =
        xasprintf(STATUS_EVENT_TYPE ":%s:%s", json_text_at(errand->payload, "task_id"), id_suffix);
    inbox_add(client->service->inbox,
              &(struct inbox_event){client->provider->name, id, STATUS_EVENT_TYPE, reply->body,
                                    reply->body_length, fact},
              on_status_stored, errand);
    free(id);
    json_decref(fact);
}

/* A verdict becomes an event, and so takes the same way into the ledger as a callback.
 * If the answer has one, this ends the errand. */
static bool take_verdict(struct errand *errand, const struct task_route *route,
                         const struct answer *answer)
{
    const struct client *client = errand->lane_context;
    const char *task_id = json_text_at(errand->payload, "task_id");
    json_t *fact = answer->kind == ANSWER_OK
                       ? client->provider->tasks->read_status(route, task_id, answer->json)
                       : NULL;
    if (fact == NULL)
        return false;
    if (route != polled_route(errand)) {
        log_warn("the job has the wrong route; give such jobs the one that knew the task",
                 "provider", client->provider->name, "job", errand->key, "route", route->name);
        json_set_text(fact, "route", route->name);
    }
    struct buf unique = {0};
    random_hex(&unique, 8);
    json_object_set_new(fact, "polled", json_true());
    store_status(errand, unique.data, answer->reply, fact);
    buf_free(&unique);
    return true;
}

static bool shows_task(const struct errand *errand, const struct answer *answer)
{
    const struct client *client = errand->lane_context;
    return answer->kind == ANSWER_OK &&
           json_is_object(json_at(answer->json, client->provider->tasks->record_path));
}

/* A task that its job's route disowns may have been handed over with the wrong one, and would then
 * go unpaid. So the other routes are asked in turn. */
struct search {
    struct errand *errand;
    const struct task_route *route; /* the one being asked */
    bool has_seen_task;
};

/* The event's id is the same each time, so the operator is told once. */
static void hold_unknown_task(struct errand *errand, const struct fetch_reply *reply)
{
    const struct client *client = errand->lane_context;
    store_status(errand, "unknown", reply,
                 fact_hold("No route of %s knows the task %s, so the job %s goes unpaid. "
                           "Check the task id, and that the API key is of the account that made "
                           "it. Complete or fail the job yourself, and dismiss this event.",
                           client->provider->name, json_text_at(errand->payload, "task_id"),
                           errand->key));
}

static void on_search_status(void *context, const struct answer *answer);

static bool search_from(struct search *search, const struct task_route *route)
{
    search->route = route == polled_route(search->errand) ? route + 1 : route;
    if (search->route->name == NULL)
        return false;
    ask_status(search->errand, search->route, on_search_status, search);
    return true;
}

static void on_search_status(void *context, const struct answer *answer)
{
    struct search *search = context;
    struct errand *errand = search->errand;
    search->has_seen_task = search->has_seen_task || shows_task(errand, answer);
    if (answer->kind == ANSWER_THROTTLED) {
        client_retry(errand, answer);
    } else if (!take_verdict(errand, search->route, answer)) {
        if (search_from(search, search->route + 1))
            return;
        if (search->has_seen_task || errand->attempts < POLLS_BEFORE_HOLDING)
            poll_later(errand);
        else
            hold_unknown_task(errand, answer->reply);
    }
    free(search);
}

/* Not at once, as a new task may be unknown on its own route too; then at each doubling. */
static bool is_time_to_search(int polls)
{
    return polls >= POLLS_BEFORE_SEARCHING && (polls & (polls - 1)) == 0;
}

/* If there is another route to ask, the search ends the errand. */
static bool search_other_routes(struct errand *errand)
{
    const struct client *client = errand->lane_context;
    struct search *search = xcalloc(1, sizeof *search);
    search->errand = errand;
    if (search_from(search, client->provider->tasks->routes))
        return true;
    free(search);
    return false;
}

static void on_status(void *context, const struct answer *answer)
{
    struct errand *errand = context;
    if (take_verdict(errand, polled_route(errand), answer))
        return;
    bool is_disowned = answer->kind == ANSWER_REFUSED ||
                       (answer->kind == ANSWER_OK && !shows_task(errand, answer));
    if (is_disowned && is_time_to_search(errand->attempts) && search_other_routes(errand))
        return;
    if (answer->kind == ANSWER_OK)
        poll_later(errand);
    else
        client_retry(errand, answer);
}

/* No task was made, and the job has been unmarked, or else waits for its timeout. */
static void on_unmarked(void *context, UNUSED const struct db_result *result)
{
    struct errand *errand = context;
    errand_retry(errand, json_number_value(json_at(errand->payload, "wait_s")));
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
                  json_text_at(errand->payload, "task_id"), json_text_at(errand->payload, "error")),
            on_answer_recorded, errand);
}

static void on_created(void *context, const struct answer *answer)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    const struct task_api *tasks = client->provider->tasks;
    struct db *db = client->service->errands_db;
    const char *provider = client->provider->name,
               *account = json_text_at(errand->payload, "account");
    const char *task_id =
        answer->kind == ANSWER_OK ? json_id_at(answer->json, tasks->task_id_path) : NULL;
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
        json_set_text(errand->payload, "task_id", task_id);
        json_set_text(errand->payload, "error", answer->error);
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

static void begin_submission(struct errand *errand);

static void on_submission_begun(void *context, const struct db_result *result)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    const struct task_api *tasks = client->provider->tasks;
    int64_t unanswered = json_whole_at(errand->payload, "unanswered", 0);
    if (result->outcome == DB_UNAVAILABLE && unanswered < RECORD_ATTEMPTS_MAX) {
        /* The job may be marked as sent, and only this errand knows that it was not. */
        if (unanswered == 0)
            log_warn("the database did not answer before a submit; asking again", "job",
                     errand->key, "error", result->error);
        json_object_set_new(errand->payload, "unanswered", json_integer(unanswered + 1));
        begin_submission(errand);
        return;
    }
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
    json_set_text(errand->payload, "account", pg_value(result->rows, 0, "account"));
    client_call(client, route_named(tasks, pg_value(result->rows, 0, "route"))->create_path,
                &request, on_created, errand);
}

static void begin_submission(struct errand *errand)
{
    const struct client *client = errand->lane_context;
    const struct task_api *tasks = client->provider->tasks;
    json_t *terms =
        json_pack("{s:s, s:s*, s:b, s:i, s:i, s:i, s:o}", "sender",
                  json_text_at(errand->payload, "sender"), "no_callback_if", tasks->no_callback_if,
                  "can_resend", tasks->honours_idempotency_key, "window_s", tasks->window_s,
                  "window_max", tasks->creates_per_window, "open_max", tasks->open_max, "callback",
                  tasks->callback_fields(client->service->settings->public_url, errand->key));
    char *text = json_to_text(terms);
    db_send(client->service->errands_db,
            QUERY("SELECT * FROM creditd.submission_begin($1, $2)", errand->key, text),
            on_submission_begun, errand);
    free(text);
    json_decref(terms);
}

static void submit_job(struct errand *errand)
{
    struct buf sender = {0};
    random_hex(&sender, 16);
    json_set_text(errand->payload, "sender", sender.data);
    buf_free(&sender);
    begin_submission(errand);
}

void provider_run_errand(struct errand *errand)
{
    const struct client *client = errand->lane_context;
    if (text_is(errand->kind, "poll"))
        ask_status(errand, polled_route(errand), on_status, errand);
    else if (text_is(errand->kind, "submit"))
        submit_job(errand);
    else
        client->provider->run_errand(errand);
}
