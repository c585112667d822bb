#include "base/formats/json.h"
#include "handlers/api/billing/cancel.h"
#include "handlers/api/billing/checkout.h"
#include "handlers/api/history.h"
#include "handlers/api/jobs/cancel.h"
#include "handlers/api/jobs/wait.h"
#include "handlers/api/surfaces.h"

static bool allow_origin(struct service *service, struct http_request *request)
{
    return cors_answer(service, request, "Authorization, Content-Type, Idempotency-Key",
                       "Retry-After");
}

static void admit(struct call *call)
{
    const char *token = http_bearer(call->request);
    if (token != NULL)
        admit_by_bearer(call, token);
    else if (!admit_by_cookie(call, USER_COOKIE))
        call_refuse(call, 401, "unauthorized",
                    "send the user's token as Authorization: Bearer TOKEN");
}

static void refuse(struct http_request *request, int status, const char *message,
                   const char *fields)
{
    struct buf body = {0};
    buf_add_text(&body, "{\"status\": \"error\", \"message\": ");
    json_write_quoted(&body, message);
    buf_printf(&body, ", %s", fields + 1);
    http_reply_json(request, status, body.data);
    buf_free(&body);
}

static void finish_logout(struct call *call, const char *reply)
{
    set_session_cookie(call, USER_COOKIE, NULL);
    call_reply(call, reply);
}

static void start_history(struct call *call)
{
    history_start(call, "user_history_csv");
}

/* clang-format off */
static const struct route routes[] = {
    {"GET",   "/api/account/me",                  .handler = "user_me"},
    {"PATCH", "/api/account/me",                  .handler = "user_me_patch"},
    {"GET",   "/api/account/credits",             .handler = "user_credits"},
    {"POST",  "/api/account/subscription/cancel", .handler = "user_cancel", .start = cancel_start, .calls_provider = true},
    {"POST",  "/api/account/subscription/resume", .handler = "user_resume", .start = cancel_start, .calls_provider = true},
    {"POST",  "/api/billing/create-checkout",     .handler = "user_checkout", .finish = checkout_create, .calls_provider = true},
    {"POST",  "/api/billing/create-portal",       .handler = "user_billing_portal", .finish = billing_portal_create, .calls_provider = true},
    {"GET",   "/api/billing/auto-top-up",         .handler = "billing_top_up_get"},
    {"PUT",   "/api/billing/auto-top-up",         .handler = "billing_top_up_put", .finish = top_up_agree, .calls_provider = true},
    {"DELETE", "/api/billing/auto-top-up",        .handler = "billing_top_up_delete"},
    {"GET",   "/api/billing/overage",             .handler = "billing_overage_get"},
    {"PUT",   "/api/billing/overage",             .handler = "billing_overage_put"},
    {"DELETE", "/api/billing/overage",            .handler = "billing_overage_delete"},
    {"GET",   "/api/keys",                        .handler = "keys_list"},
    {"POST",  "/api/keys",                        .handler = "user_keys_create"},
    {"DELETE", "/api/keys/{id}",                  .handler = "keys_revoke"},
    {"POST",  "/api/create-job",                  .handler = "user_create_job", .status_if_short = 400, .takes_key = true},
    {"GET",   "/api/jobs",                        .handler = "user_jobs", .takes_key = true},
    {"GET",   "/api/jobs/{id}",                   .handler = "user_job_get", .finish = job_wait_finish, .takes_key = true},
    {"POST",  "/api/jobs/{id}/cancel",            .handler = "user_job_cancel", .start = job_cancel_for_user, .takes_key = true},
    {"GET",   "/api/videos",                      .handler = "user_videos"},
    {"POST",  "/api/logout",                      .handler = "page_logout", .finish = finish_logout},
    {"GET",   "/api/credits/info",                .handler = "user_info", .takes_key = true},
    {"GET",   "/api/credits/history",             .handler = "user_history", .start = start_history},
    {"GET",   "/api/credits/regenerations/{id}",  .handler = "user_regenerations"},
    {"POST",  "/api/credits/spend",               .handler = "user_spend", .takes_key = true},
    {"POST",  "/api/credits/redeem",              .handler = "user_redeem"},
    {"GET",   "/api/credits/plans",               .handler = "public_plans", .is_public = true},
    {"GET",   "/api/credits/plan/{id}",           .handler = "public_plan", .is_public = true},
    {"GET",   "/api/credits/costs",               .handler = "public_costs", .is_public = true},
    {0},
};
/* clang-format on */

const struct surface user_api = {
    .prefix = "/api/", .routes = routes, .prepare = allow_origin, .admit = admit, .refuse = refuse};
