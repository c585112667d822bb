#include "handlers/api/jobs/cancel.h"

#include "handlers/providers/client.h"
#include "handlers/providers/tasks/task.h"

#include <stdlib.h>

struct asking {
    struct call *call;
    struct client client;
    json_t *task;
};

static void conclude(struct call *call)
{
    json_object_set_new(call->context, "writes", json_true());
    json_set_text(call->context, "idempotency_key", http_header(call->request, "Idempotency-Key"));
    call_handler(call);
}

static void on_asked(void *context, enum task_stop outcome)
{
    static const char *const names[] = {[TASK_STOPPED] = "stopped",
                                        [TASK_HAS_BEGUN] = "has_begun",
                                        [TASK_HAS_ENDED] = "has_ended",
                                        [TASK_MAY_BE_RUNNING] = "may_be_running"};
    struct asking *asking = context;
    json_set_text(asking->call->context, "outcome", names[outcome]);
    conclude(asking->call);
    json_decref(asking->task);
    free(asking);
}

static void ask_provider(struct call *call, const char *task_text, bool only_if_waiting)
{
    json_t *task = json_loads(task_text, 0, NULL);
    const struct provider *provider = provider_find(json_text_at(task, "provider"));
    if (provider == NULL || provider_settings(provider, call->service->settings)->api_key == NULL) {
        json_decref(task);
        conclude(call);
        return;
    }
    struct asking *asking = xcalloc(1, sizeof *asking);
    *asking = (struct asking){call, client_of(provider, call->service), task};
    task_cancel(&(struct task){&asking->client, json_text_at(task, "job"),
                               json_text_at(task, "route"), json_text_at(task, "task_id")},
                only_if_waiting, on_asked, asking);
}

static void on_applications_task(struct call *call, const char *task)
{
    ask_provider(call, task, false);
}

static void on_users_task(struct call *call, const char *task)
{
    ask_provider(call, task, true);
}

/* Finding the task is not yet the action, to be recorded or to use the key up. */
static void find_task(struct call *call, const char *handler, call_finish_fn *found)
{
    json_object_del(call->context, "writes");
    json_object_del(call->context, "idempotency_key");
    call_sql(call, handler, found);
}

void job_cancel_for_application(struct call *call)
{
    find_task(call, "v1_job_to_stop", on_applications_task);
}

void job_cancel_for_user(struct call *call)
{
    find_task(call, "user_job_to_stop", on_users_task);
}
