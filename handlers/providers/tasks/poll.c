/* Asking about a task until its job has a verdict, in case no callback comes. */
#include "base/runtime/log.h"
#include "base/text/text.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/tasks/errands.h"
#include "handlers/providers/tasks/reports.h"
#include "handlers/providers/tasks/task.h"

#include <stdlib.h>

enum { POLL_FIRST_S = 5, POLL_LONGEST_S = 60, POLLS_BEFORE_SLOWING = 120, POLL_SLOW_S = 900 };
enum { POLLS_BEFORE_SEARCHING = 4, POLLS_BEFORE_HOLDING = 16, POLLS_IN_RESULT_LIFE = 4 };

static struct task task_of(const struct errand *errand)
{
    return (struct task){errand->lane_context, errand->key, json_text_at(errand->payload, "route"),
                         json_text_at(errand->payload, "task_id")};
}

/* Never so late that the provider could have forgotten the result. */
static void poll_after(struct errand *errand, double wait_s)
{
    double longest_s =
        (double)task_of(errand).client->provider->tasks->result_life_s / POLLS_IN_RESULT_LIFE;
    errand_retry(errand, longest_s > 0 && wait_s > longest_s ? longest_s : wait_s);
}

/* Polling goes on until the job's end cancels its timer. */
static void poll_later(struct errand *errand)
{
    double longest_s = errand->attempts < POLLS_BEFORE_SLOWING ? POLL_LONGEST_S : POLL_SLOW_S;
    poll_after(errand, errand_backoff_s(errand, POLL_FIRST_S, longest_s));
}

static void on_reply_stored(void *errand, UNUSED enum inbox_outcome outcome)
{
    poll_later(errand);
}

/* A task that its job's route disowns may have been handed over with the wrong one, and would then
 * go unpaid. So the other routes are asked in turn. */
struct search {
    struct errand *errand;
    struct task task; /* on the route being asked */
    const struct task_route *next;
    bool has_seen_task;
};

/* The event's name is the same each time, so the operator is told once. */
static void hold_unknown_task(struct errand *errand, const struct answer *answer)
{
    struct task task = task_of(errand);
    json_t *fact = fact_hold("No route of %s knows the task %s, so the job %s goes unpaid. "
                             "Check the task id, and that the API key is of the account that made "
                             "it. Complete or fail the job yourself, and dismiss this event.",
                             task.client->provider->name, task.id, task.job);
    task_store_reply(&task, "unknown", answer, fact, on_reply_stored, errand);
    json_decref(fact);
}

static void on_search_status(void *context, const struct task_status *status);

/* False if there is none left to ask. */
static bool ask_next_route(struct search *search)
{
    const char *own = task_of(search->errand).route;
    while (text_is(search->next->name, own) || text_is(search->next->name, "*"))
        search->next++;
    if (search->next->name == NULL)
        return false;
    search->task.route = search->next++->name;
    task_ask_status(&search->task, on_search_status, search);
    return true;
}

static void on_search_status(void *context, const struct task_status *status)
{
    struct search *search = context;
    struct errand *errand = search->errand;
    search->has_seen_task = search->has_seen_task || status->is_known;
    if (status->answer->kind == ANSWER_THROTTLED) {
        poll_after(errand, client_wait_s(errand, status->answer));
    } else if (report_has_verdict(status->fact)) {
        log_warn("the job has the wrong route; give such jobs the one that knew the task",
                 "provider", search->task.client->provider->name, "job", errand->key, "route",
                 search->task.route);
        json_set_text(status->fact, "route", search->task.route);
        task_store_reply(&search->task, NULL, status->answer, status->fact, on_reply_stored,
                         errand);
    } else if (ask_next_route(search)) {
        return;
    } else if (search->has_seen_task || errand->attempts < POLLS_BEFORE_HOLDING) {
        poll_later(errand);
    } else {
        hold_unknown_task(errand, status->answer);
    }
    free(search);
}

static void search_other_routes(struct errand *errand, const struct task_status *disowned)
{
    struct search *search = xcalloc(1, sizeof *search);
    *search = (struct search){.errand = errand, .task = task_of(errand)};
    search->next = search->task.client->provider->tasks->routes;
    on_search_status(search, disowned);
}

static bool is_disowned(const struct task_status *status)
{
    const struct answer *answer = status->answer;
    return !status->is_known && (answer->kind == ANSWER_OK || answer->kind == ANSWER_REFUSED) &&
           failure_of(answer->status, answer->error) != FAILURE_OF_SELLER;
}

/* Not at once, as a new task may be unknown on its own route too; then at each doubling. */
static bool is_time_to_search(int polls)
{
    return polls >= POLLS_BEFORE_SEARCHING && (polls & (polls - 1)) == 0;
}

/* While a task's progress moves, somebody may be watching it, so polling does not slow down. */
static void on_progress_noted(void *context, const struct db_result *result)
{
    struct errand *errand = context;
    if (result->outcome == DB_COMMITTED && text_is(pg_value(result->rows, 0, "has_moved"), "t"))
        errand->attempts = 1;
    poll_later(errand);
}

static void note_progress(struct errand *errand, const json_t *fact)
{
    db_send(task_of(errand).client->service->errands_db,
            QUERY("SELECT creditd.poll_found_running($1, $2) AS has_moved", errand->key,
                  json_text_at(fact, "progress")),
            on_progress_noted, errand);
}

static void on_fault_noted(void *errand, UNUSED const struct db_result *result)
{
    poll_later(errand);
}

static void note_fault(struct errand *errand, const char *stage, const char *reason)
{
    const struct client *client = errand->lane_context;
    db_send(client->service->errands_db,
            QUERY("SELECT creditd.provider_fault_note($1, $2, $3)", client->provider->name, stage,
                  reason),
            on_fault_noted, errand);
}

static void on_status(void *context, const struct task_status *status)
{
    struct errand *errand = context;
    struct task task = task_of(errand);
    const struct answer *answer = status->answer;
    if (report_has_verdict(status->fact))
        task_store_reply(&task, NULL, answer, status->fact, on_reply_stored, errand);
    else if (status->fact != NULL)
        note_progress(errand, status->fact);
    else if (is_disowned(status) && is_time_to_search(errand->attempts))
        search_other_routes(errand, status);
    else if (answer->kind == ANSWER_OK)
        poll_later(errand);
    else if (answer->status == 401)
        note_fault(errand, "key", answer->error);
    else if (answer->kind != ANSWER_THROTTLED &&
             failure_of(answer->status, answer->error) == FAILURE_OF_SELLER)
        note_fault(errand, "task", answer->error); /* other polls may work while this lasts */
    else
        poll_after(errand, client_wait_s(errand, answer));
}

void task_run_errand(struct errand *errand)
{
    struct task task = task_of(errand);
    task_ask_status(&task, on_status, errand);
}
