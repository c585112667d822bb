#include "handlers/api/v1/reminders.h"

#include "base/formats/json.h"
#include "handlers/notify/templates.h"

void reminders_start(struct call *call)
{
    char unused[JSON_FAULT_SIZE];
    json_t *body = json_parse(buf_text(&call->body), call->body.length, unused);
    struct buf fault = {0};
    if (!mail_template_check_own(call->service->settings->mail_templates,
                                 json_text_at(body, "template"), json_at(body, "values"), &fault))
        json_set_text(call->context, "template_fault", fault.data);
    buf_free(&fault);
    json_decref(body);
    call_handler(call);
}
