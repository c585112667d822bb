/* Callers who come with a token or a key, perhaps from another site's page. */
#include "base/formats/json.h"
#include "base/text/text.h"
#include "handlers/api/auth/jwt.h"
#include "handlers/api/surfaces.h"

bool cors_answer(struct service *service, struct http_request *request, const char *taken,
                 const char *shown)
{
    const char *origin = http_header(request, "Origin");
    const char *const *origins = (const char *const *)service->settings->cors_origins;
    bool is_listed = origin != NULL && origins != NULL &&
                     (text_among(origin, origins) || text_among("*", origins));
    bool is_preflight = text_is(request->method, "OPTIONS");
    http_add_header(request, "Vary", "Origin");
    if (is_listed) {
        http_add_header(request, "Access-Control-Allow-Origin", origin);
        http_add_header(request, "Access-Control-Expose-Headers", shown);
    }
    if (is_listed && is_preflight) {
        http_add_header(request, "Access-Control-Allow-Methods", "GET, POST, PATCH, PUT, DELETE");
        http_add_header(request, "Access-Control-Allow-Headers", either(taken, "Authorization"));
        http_add_header(request, "Access-Control-Max-Age", "3600");
    }
    if (is_preflight)
        http_reply(request, 204, NULL, NULL, 0);
    return is_preflight;
}

static void on_token_checked(void *context, const struct jwt_verdict *verdict)
{
    struct call *call = context;
    if (verdict->subject == NULL) {
        call_refuse(call, verdict->may_pass ? 503 : 401,
                    verdict->may_pass ? "unavailable" : "unauthorized", verdict->fault);
        return;
    }
    bool is_guest =
        verdict->is_anonymous && call->service->settings->anonymous_users != ANONYMOUS_ALLOWED;
    json_object_set_new(call->context, "claims",
                        json_pack("{s:s, s:s*, s:b}", "sub", verdict->subject, "email",
                                  verdict->email, "is_guest", is_guest));
    call_proceed(call);
}

/* SQL finds the key, and refuses it where it is not taken. */
static void admit_by_key(struct call *call, const char *secret)
{
    json_set_text(call->context, "secret", secret);
    if (call->route->takes_key)
        json_object_set_new(call->context, "takes_key", json_true());
    call_proceed(call);
}

void admit_by_bearer(struct call *call, const char *token)
{
    if (text_starts(token, "ck_"))
        admit_by_key(call, token);
    else
        jwt_check(call->service->settings, call->service->jwks, token, on_token_checked, call);
}
