/* Sending a job's request to its provider, so that it makes one task at most. */
#include "base/crypto/crypto.h"
#include "base/formats/aside.h"
#include "base/http/limits.h"
#include "base/runtime/log.h"
#include "base/text/text.h"
#include "handlers/providers/tasks/errands.h"
#include "handlers/providers/tasks/reports.h"
#include "handlers/providers/tasks/task.h"

#include <stdlib.h>
#include <string.h>

enum { DATABASE_ATTEMPTS_MAX = 300, UNREACHABLE_RETRY_S_MAX = 15, SUBMITS_AT_ONCE = 32 };

struct submission {
    struct errand *errand;
    const struct client *client;
    const struct task_api *tasks;
    struct buf sender; /* tells this errand from one that took over its lease */
    bool is_resent;    /* an earlier request may have made the task */
    char *outcome;     /* as submission_end takes it */
    double retry_s;    /* 0 if that outcome is the last */
    int database_attempts;
    struct turn *turn; /* for the memory that a large request takes; else NULL */
};

/* Gives the errand back, for the caller to end. */
static struct errand *submission_free(struct submission *s)
{
    struct errand *errand = s->errand;
    turn_end(s->turn);
    buf_free(&s->sender);
    free(s->outcome);
    free(s);
    return errand;
}

static void record_outcome(struct submission *s);

/* The outcome is known nowhere else, so it is worth a minute or so of trying. */
static void on_outcome_recorded(void *context, const struct db_result *result)
{
    struct submission *s = context;
    double retry_s = s->retry_s;
    bool met_lock = text_is(result->sqlstate, "55P03");
    if (met_lock ||
        (result->outcome == DB_UNAVAILABLE && ++s->database_attempts < DATABASE_ATTEMPTS_MAX))
        record_outcome(s);
    else if (retry_s > 0)
        errand_retry(submission_free(s), retry_s);
    else
        errand_end_on_commit(submission_free(s), result);
}

static void record_outcome(struct submission *s)
{
    db_send(s->client->service->errands_db,
            QUERY("SELECT creditd.submission_end($1, $2)", s->errand->key, s->outcome),
            on_outcome_recorded, s);
}

/* Takes the outcome. */
static void conclude(struct submission *s, json_t *outcome)
{
    json_set_text(outcome, "sender", s->sender.data);
    s->outcome = json_to_text(outcome);
    s->database_attempts = 0;
    json_decref(outcome);
    record_outcome(s);
}

static const char *account_of(const struct submission *s)
{
    return json_text_at(s->errand->payload, "account");
}

static void conclude_refused(struct submission *s, const struct answer *answer)
{
    enum failure failure = failure_of(answer->status, answer->error);
    if (answer->kind == ANSWER_KEY_REJECTED && failure != FAILURE_OF_CONTENT)
        failure = FAILURE_OF_SELLER;
    /* Its words may quote the user's prompt, so they go only to the job, which can be erased. */
    log_warn("the provider refused the job", "provider", s->client->provider->name, "job",
             s->errand->key, "account", account_of(s), "error_code", failure_code(failure));
    json_t *outcome = json_pack("{s:s, s:s}", "error_code", failure_code(failure), "stage",
                                answer->status == 401 ? "key" : "submit");
    json_set_text(outcome, "error", answer->error);
    conclude(s, outcome);
}

/* A provider that cannot be reached is tried often, as the job does not wait long for it. */
static void conclude_not_taken(struct submission *s, const struct answer *answer)
{
    json_t *outcome = json_object();
    s->retry_s = client_wait_s(s->errand, answer);
    if (answer->kind == ANSWER_UNAVAILABLE) {
        if (s->retry_s > UNREACHABLE_RETRY_S_MAX && answer->reply->retry_after_s == 0)
            s->retry_s = UNREACHABLE_RETRY_S_MAX;
        json_set_text(outcome, "error", answer->error);
        json_object_set_new(outcome, "unreachable_for_s", json_real(s->retry_s));
    }
    conclude(s, outcome);
}

/* Any 4xx but a time-out says that no task was made, whatever its body. */
static enum answer_kind judge(const struct task_api *tasks, const struct answer *answer)
{
    enum answer_kind usual = answer->kind;
    if (answer->kind == ANSWER_OK)
        usual = ANSWER_UNKNOWN;
    else if (answer->kind == ANSWER_UNKNOWN && answer->status / 100 == 4 && answer->status != 408)
        usual = ANSWER_REFUSED;
    /* Waiting does not fill an empty balance. */
    if (usual == ANSWER_THROTTLED && failure_of(0, answer->error) == FAILURE_OF_SELLER)
        usual = ANSWER_REFUSED;
    return tasks->judge_create != NULL ? tasks->judge_create(answer, usual) : usual;
}

static void on_not_created(struct submission *s, const struct answer *answer)
{
    /* Only a refusal of the request itself shows that the earlier try made no task either. */
    bool may_have_task = answer->kind == ANSWER_UNKNOWN ||
                         (s->is_resent && answer->kind != ANSWER_REFUSED && answer->status != 403);
    if (may_have_task && s->tasks->honours_idempotency_key) {
        client_retry(submission_free(s), answer);
    } else if (may_have_task) {
        log_warn("the submit may have made a task, so it is not sent again", "provider",
                 s->client->provider->name, "job", s->errand->key, "account", account_of(s),
                 "error", answer->error_for_log);
        conclude(s, json_pack("{s:b}", "is_in_doubt", true));
    } else if (answer->kind == ANSWER_REFUSED || answer->kind == ANSWER_KEY_REJECTED) {
        conclude_refused(s, answer);
    } else {
        conclude_not_taken(s, answer);
    }
}

static void on_created(void *context, const struct answer *answer)
{
    struct submission *s = context;
    const char *task_id =
        answer->kind == ANSWER_OK ? json_id_at(answer->json, s->tasks->task_id_path) : NULL;
    if (task_id != NULL) {
        log_info("job submitted", "provider", s->client->provider->name, "job", s->errand->key,
                 "account", account_of(s), "task_id", task_id);
        conclude(s, json_pack("{s:s}", "task_id", task_id));
        return;
    }
    struct answer judged = *answer;
    judged.kind = judge(s->tasks, answer);
    if (answer->kind == ANSWER_OK)
        judged.error = judged.error_for_log = "the reply has no task id";
    on_not_created(s, &judged);
}

static void send_request(struct submission *s, const PGresult *leave)
{
    struct buf body = {0};
    json_put_back(&body, pg_value(leave, 0, "request"), either(pg_value(leave, 0, "aside"), ""));
    struct task task = {s->client, s->errand->key, pg_value(leave, 0, "route"), NULL};
    struct task_create create = {
        .task = &task,
        .seconds_left = strtol(pg_value(leave, 0, "seconds_left"), NULL, 10),
        .request = {.body = body.data, .body_length = body.length, .is_sent_once = true}};
    s->is_resent = pg_value(leave, 0, "is_resent")[0] == 't';
    json_set_text(s->errand->payload, "account", pg_value(leave, 0, "account"));
    task_add_path(&create.path, &task, task_route_of(&task)->create_path);
    fetch_add_header(&create.request, "Content-Type: application/json");
    if (s->tasks->honours_idempotency_key)
        fetch_add_header(&create.request, "Idempotency-Key: %s", task.job);
    if (s->tasks->prepare_create != NULL)
        s->tasks->prepare_create(&create);
    client_call(s->client, create.path.data, &create.request, on_created, s);
    buf_free(&create.path);
    buf_free(&body);
}

static void ask_leave(void *submission);

static struct db *leave_db(const struct submission *s)
{
    return s->turn != NULL ? s->client->service->large_db : s->client->service->errands_db;
}

static void on_leave_answered(void *context, const struct db_result *result)
{
    struct submission *s = context;
    if (result->outcome == DB_UNAVAILABLE && s->database_attempts < DATABASE_ATTEMPTS_MAX &&
        !db_is_closed(leave_db(s))) {
        /* The job may be marked as sent, and only this errand knows that it was not. */
        if (s->database_attempts++ == 0)
            log_warn("the database did not answer before a submit; asking again", "job",
                     s->errand->key, "error", result->error);
        ask_leave(s);
    } else if (result->outcome != DB_COMMITTED || PQntuples(result->rows) == 0) {
        errand_end_on_commit(submission_free(s), result);
    } else if (pg_value(result->rows, 0, "is_locked") != NULL) {
        errand_retry(submission_free(s), 0);
    } else {
        worker_wake(s->client->service->worker); /* for the account's next job */
        send_request(s, result->rows);
    }
}

static void ask_leave(void *submission)
{
    struct submission *s = submission;
    const struct task_api *tasks = s->tasks;
    struct task task = {.client = s->client, .job = s->errand->key};
    json_t *terms = json_pack(
        "{s:s, s:b, s:s*, s:b, s:{s:i, s:i, s:i}, s:o}", "sender", s->sender.data, "asks_again",
        s->database_attempts > 0, "no_callback_if", tasks->no_callback_if, "can_resend",
        tasks->honours_idempotency_key, "limits", "window_s", tasks->window_s, "window_max",
        tasks->creates_per_window, "open_max", tasks->open_max, "callback",
        tasks->callback_fields != NULL ? tasks->callback_fields(&task) : json_object());
    char *text = json_to_text(terms);
    db_send(leave_db(s), QUERY("SELECT * FROM creditd.submission_begin($1, $2)", task.job, text),
            on_leave_answered, s);
    free(text);
    json_decref(terms);
}

static struct turns *turns_of(const struct client *client)
{
    struct service *service = client->service;
    return &service->submit_turns[client->settings - service->settings->providers];
}

static void submit_job(struct errand *errand)
{
    const struct client *client = errand->lane_context;
    struct submission *s = xcalloc(1, sizeof *s);
    *s = (struct submission){.errand = errand, .client = client, .tasks = client->provider->tasks};
    random_hex(&s->sender, 16);
    size_t bytes = (size_t)json_whole_at(errand->payload, "bytes", 0);
    if (bytes > HTTP_BODY_BYTES_MAX)
        s->turn = turn_ask(turns_of(client),
                           bytes < HTTP_LARGE_BODY_BYTES_MAX ? bytes : HTTP_LARGE_BODY_BYTES_MAX,
                           ask_leave, s);
    if (!turn_is_awaited(s->turn))
        ask_leave(s);
}

void submit_add_lane(struct errands *errands, struct client *client)
{
    char *lane = xasprintf("%s submits", client->provider->name);
    turns_init(turns_of(client), HTTP_LARGE_BODY_BYTES_MAX);
    errands_add_lane(errands, lane, SUBMITS_AT_ONCE, submit_job, client);
    free(lane);
}
