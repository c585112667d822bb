#include "handlers/providers/tasks/task.h"

#include "base/crypto/crypto.h"
#include "base/formats/form.h"
#include "base/runtime/log.h"
#include "base/text/template.h"
#include "base/text/text.h"
#include "handlers/providers/client.h"
#include "handlers/providers/tasks/outputs.h"
#include "handlers/providers/tasks/reports.h"

#include <stdlib.h>

static const struct task_api *api_of(const struct task *task)
{
    return task->client->provider->tasks;
}

const struct task_route *task_route_of(const struct task *task)
{
    for (const struct task_route *route = api_of(task)->routes; route->name != NULL; route++)
        if (text_is(route->name, task->route) || text_is(route->name, "*"))
            return route;
    return api_of(task)->routes;
}

/* A route needs no encoding, as it has been held to its provider's pattern. */
void task_add_path(struct buf *out, const struct task *task, const char *path)
{
    struct buf id = {0};
    json_t *values = json_object();
    if (task->id != NULL)
        percent_encode(&id, task->id);
    json_set_text(values, "task", id.data);
    json_set_text(values, "route", task->route);
    if (api_of(task)->app_length != NULL)
        json_object_set_new(values, "app",
                            json_stringn(task->route, api_of(task)->app_length(task->route)));
    template_fill(out, path, values, buf_add_text);
    json_decref(values);
    buf_free(&id);
}

void task_add_callback_url(struct buf *out, const struct task *task)
{
    buf_printf(out, "%s/webhooks/%s?job=%s", task->client->service->settings->public_url,
               task->client->provider->name, task->job);
}

bool task_can_be_called_back(const struct task *task)
{
    bool is_stand_in = task->client->settings->api_url != NULL;
    return is_stand_in || text_starts(task->client->service->settings->public_url, "https://");
}

static void call_path(const struct task *task, const char *path, struct fetch_request *request,
                      answer_fn *done, void *context)
{
    struct buf filled = {0};
    task_add_path(&filled, task, path);
    client_call(task->client, filled.data, request, done, context);
    buf_free(&filled);
}

struct inquiry {
    struct task task;
    json_t *fact;
    task_status_fn *done;
    void *context;
};

static void end_inquiry(struct inquiry *inquiry, const struct answer *answer, bool is_known)
{
    inquiry->done(inquiry->context, &(struct task_status){inquiry->fact, answer, is_known});
    json_decref(inquiry->fact);
    free(inquiry);
}

static void on_result(void *context, const struct answer *answer)
{
    struct inquiry *inquiry = context;
    json_t *status_fact = inquiry->fact;
    inquiry->fact = api_of(&inquiry->task)->read_result(status_fact, answer);
    json_decref(status_fact);
    end_inquiry(inquiry, answer, true);
}

static void on_status(void *context, const struct answer *answer)
{
    struct inquiry *inquiry = context;
    const struct task *task = &inquiry->task;
    const struct task_route *route = task_route_of(task);
    bool is_known =
        answer->kind == ANSWER_OK && json_at(answer->json, api_of(task)->record_path) != NULL;
    if (is_known)
        inquiry->fact = api_of(task)->read_status(route, task->id, answer->json);
    if (report_has_verdict(inquiry->fact) && route->result_path != NULL)
        call_path(task, route->result_path, NULL, on_result, inquiry);
    else
        end_inquiry(inquiry, answer, is_known);
}

void task_ask_status(const struct task *task, task_status_fn *done, void *context)
{
    struct inquiry *inquiry = xcalloc(1, sizeof *inquiry);
    *inquiry = (struct inquiry){.task = *task, .done = done, .context = context};
    call_path(task, task_route_of(task)->status_path, NULL, on_status, inquiry);
}

void task_store_reply(const struct task *task, const char *name, const struct answer *answer,
                      const json_t *fact, inbox_done_fn *done, void *context)
{
    struct buf id = {0};
    buf_printf(&id, STATUS_EVENT_TYPE ":%s:%s", task->id, name != NULL ? name : "");
    if (name == NULL)
        random_hex(&id, 8);
    json_t *polled = json_copy((json_t *)fact);
    json_object_set_new(polled, "polled", json_true());
    output_store_event(task->client->service,
                       &(struct inbox_event){task->client->provider->name, id.data,
                                             STATUS_EVENT_TYPE, answer->reply->body,
                                             answer->reply->body_length, polled},
                       answer->whole->body, answer->whole->body_length, done, context);
    json_decref(polled);
    buf_free(&id);
}

struct cancellation {
    struct task task;
    enum task_stop outcome;
    task_stop_fn *done;
    void *context;
};

/* If the event was not stored, a poll finds the same. */
static void end_cancellation(void *context, UNUSED enum inbox_outcome stored)
{
    struct cancellation *c = context;
    c->done(c->context, c->outcome);
    free(c);
}

static void conclude(void *context, const struct task_status *status)
{
    struct cancellation *c = context;
    if (report_has_verdict(status->fact))
        c->outcome =
            report_has_code(status->fact, FAILURE_CANCELED) ? TASK_STOPPED : TASK_HAS_ENDED;
    if (status->fact != NULL)
        task_store_reply(&c->task, NULL, status->answer, status->fact, end_cancellation, c);
    else
        end_cancellation(c, INBOX_NOT_STORED);
}

static void on_cancel_answered(void *context, const struct answer *answer)
{
    struct cancellation *c = context;
    json_t *fact = api_of(&c->task)->read_cancel(c->task.id, answer);
    if (fact != NULL) {
        conclude(c, &(struct task_status){.fact = fact, .answer = answer});
    } else {
        if (answer->error != NULL)
            log_warn("the provider did not cancel the task", "provider",
                     c->task.client->provider->name, "job", c->task.job, "error",
                     answer->error_for_log);
        task_ask_status(&c->task, conclude, c);
    }
    json_decref(fact);
}

static void ask_to_cancel(struct cancellation *c)
{
    struct fetch_request request = {.method = api_of(&c->task)->cancel_method, .body = ""};
    fetch_add_header(&request, "Content-Type: application/json");
    call_path(&c->task, task_route_of(&c->task)->cancel_path, &request, on_cancel_answered, c);
}

static void on_status_before_cancel(void *context, const struct task_status *status)
{
    struct cancellation *c = context;
    if (status->is_known && status->fact == NULL && status->answer->kind == ANSWER_OK) {
        ask_to_cancel(c);
        return;
    }
    if (status->is_known)
        c->outcome = TASK_HAS_BEGUN;
    conclude(c, status);
}

void task_cancel(const struct task *task, bool only_if_waiting, task_stop_fn *done, void *context)
{
    struct cancellation *c = xcalloc(1, sizeof *c);
    *c = (struct cancellation){*task, TASK_MAY_BE_RUNNING, done, context};
    if (only_if_waiting)
        task_ask_status(task, on_status_before_cancel, c);
    else
        ask_to_cancel(c);
}
