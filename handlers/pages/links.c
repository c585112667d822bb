#include "handlers/pages/links.h"

#include "base/formats/form.h"
#include "base/formats/json.h"
#include "base/text/text.h"
#include "handlers/api/surfaces.h"
#include "handlers/pages/documents.h"

/* The token in the query is all that counts. A body, such as the form of a mail program's
 * one-click unsubscribe, is not read. */
static void admit_by_token(struct call *call)
{
    json_object_set_new(call->context, "query", form_to_json(call->request->query));
    call_handler(call);
}

static void refuse(struct http_request *request, int status, UNUSED const char *message,
                   UNUSED const char *fields)
{
    message_reply(request, status, status >= 500 ? "unavailable" : "not_found", NULL);
}

static void finish_enter(struct call *call, const char *reply)
{
    json_t *session = json_loads(reply, 0, NULL);
    if (json_text_at(session, "cookie") != NULL) {
        set_session_cookie(call, USER_COOKIE, json_text_at(session, "cookie"));
        page_redirect(call->request, call->service->settings->public_url, "account");
    } else {
        message_reply(call->request, 410, "expired", session);
    }
    json_decref(session);
    call_end(call);
}

static void finish_reminders(struct call *call, const char *reply)
{
    json_t *reminders = json_loads(reply, 0, NULL);
    message_reply(call->request, 200,
                  json_is_true_at(reminders, "unsubscribed") ? "unsubscribed" : "unsubscribe",
                  reminders);
    json_decref(reminders);
    call_end(call);
}

/* clang-format off */
static const struct route routes[] = {
    {"GET",  "/account/enter",       .handler = "page_enter",       .finish = finish_enter},
    /* Mail scanners open every link, so a GET only asks. */
    {"GET",  "/account/unsubscribe", .handler = "page_reminders",   .finish = finish_reminders},
    {"POST", "/account/unsubscribe", .handler = "page_unsubscribe", .finish = finish_reminders},
    {0},
};
/* clang-format on */

const struct surface account_links = {
    .prefix = "/account/", .routes = routes, .admit = admit_by_token, .refuse = refuse};
