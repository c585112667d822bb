#include "base/crypto/crypto.h"
#include "base/formats/json.h"
#include "base/text/text.h"
#include "handlers/api/billing/cancel.h"
#include "handlers/api/billing/checkout.h"
#include "handlers/api/history.h"
#include "handlers/api/jobs/cancel.h"
#include "handlers/api/jobs/wait.h"
#include "handlers/api/surfaces.h"
#include "handlers/api/v1/busy.h"
#include "handlers/api/v1/reminders.h"
#include "handlers/api/v1/replay.h"
#include "handlers/api/v1/test_clock.h"

#include <string.h>

enum { OPERATOR_BYTES_MAX = 255 };

/* The application may say which of its people is acting, for the record. */
static void proceed_as_operator(struct call *call)
{
    const char *name = http_header(call->request, "Creditd-Operator");
    if (name != NULL &&
        !(text_is_id(name, OPERATOR_BYTES_MAX) && text_is_clean(name, strlen(name)))) {
        call_refuse(call, 400, "invalid_request",
                    "Creditd-Operator must be 1 to 255 bytes of text");
        return;
    }
    if (!call->route->only_reads)
        json_set_text(call->context, "operator", name);
    call_proceed(call);
}

static void admit_by_api_key(struct call *call)
{
    char *const *keys = call->service->settings->api_keys;
    const char *given = http_bearer(call->request);
    if (secret_among(keys, given))
        proceed_as_operator(call);
    else
        call_refuse(call, 401, "unauthorized",
                    keys == NULL    ? "this API is off: set CREDITD_API_KEY"
                    : given == NULL ? "send the API key as Authorization: Bearer KEY"
                                    : "that is not the API key");
}

void start_portal_link(struct call *call)
{
    json_object_del(call->context, "idempotency_key"); /* It would store the link's token. */
    json_set_text(call->context, "public_url", call->service->settings->public_url);
    call_handler(call);
}

/* It only reads, and a stored answer would outlive the key. */
static void start_verifying(struct call *call)
{
    json_object_del(call->context, "idempotency_key");
    json_object_del(call->context, "writes");
    call_handler(call);
}

static void start_entries(struct call *call)
{
    history_start(call, "v1_entries_csv");
}

#define PAGED "limit, after"

/* clang-format off */
static const struct route routes[] = {
    {"POST",   "/v1/accounts/{account}/charges",          .handler = "v1_charge", .start = batch_charge},
    {"POST",   "/v1/jobs",                                .handler = "v1_job_start", .start = batch_job},
    {"GET",    "/v1/accounts/{account}",                  .handler = "v1_account_get", .start = batch_account_read},
    {"GET",    "/v1/accounts",                            .handler = "v1_accounts", .query = "search, plan, sort, " PAGED},
    {"PUT",    "/v1/accounts/{account}",                  .handler = "v1_account_put"},
    {"GET",    "/v1/accounts/{account}/entries",          .handler = "v1_entries", .start = start_entries, .query = "from, until, format, " PAGED},
    {"POST",   "/v1/accounts/{account}/grants",           .handler = "v1_grant"},
    {"POST",   "/v1/accounts/{account}/redemptions",      .handler = "v1_redemption"},
    {"POST",   "/v1/accounts/{account}/merge",            .handler = "v1_merge"},
    {"POST",   "/v1/accounts/{account}/payments",         .handler = "v1_payment_create"},
    {"POST",   "/v1/accounts/{account}/quotes",           .handler = "v1_quote", .start = batch_quote, .only_reads = true},
    {"POST",   "/v1/accounts/{account}/quota-resets",     .handler = "v1_quota_reset"},
    {"GET",    "/v1/accounts/{account}/members",          .handler = "v1_members", .query = PAGED},
    {"PUT",    "/v1/accounts/{account}/members/{member}", .handler = "v1_member_put"},
    {"DELETE", "/v1/accounts/{account}/members/{member}", .handler = "v1_member_delete"},
    {"POST",   "/v1/accounts/{account}/portal-links",     .handler = "v1_portal_link", .start = start_portal_link},
    {"POST",   "/v1/accounts/{account}/erasure",          .handler = "v1_account_erase"},
    {"GET",    "/v1/accounts/{account}/usage",            .handler = "v1_usage", .query = "from, until, by, " PAGED},
    {"GET",    "/v1/usage",                               .handler = "v1_usage", .query = "from, until, by, " PAGED},
    {"GET",    "/v1/benefits",                            .handler = "v1_benefits", .query = "operation, subject, " PAGED},
    {"POST",   "/v1/reminders",                           .handler = "v1_reminders", .start = reminders_start},
    {"GET",    "/v1/charges/{id}",                        .handler = "v1_charge_get"},
    {"POST",   "/v1/charges/{id}/refund",                 .handler = "v1_refund"},
    {"POST",   "/v1/accounts/{account}/checkouts",        .handler = "v1_checkout", .finish = checkout_create},
    {"POST",   "/v1/accounts/{account}/billing-portals",  .handler = "v1_billing_portal", .finish = billing_portal_create},
    {"POST",   "/v1/accounts/{account}/cancellations",    .handler = "v1_cancellation", .start = cancel_start},
    {"POST",   "/v1/accounts/{account}/resumptions",      .handler = "v1_resumption", .start = cancel_start},
    {"GET",    "/v1/accounts/{account}/auto-top-up",      .handler = "billing_top_up_get"},
    {"PUT",    "/v1/accounts/{account}/auto-top-up",      .handler = "billing_top_up_put", .finish = top_up_agree},
    {"DELETE", "/v1/accounts/{account}/auto-top-up",      .handler = "billing_top_up_delete"},
    {"GET",    "/v1/accounts/{account}/overage",          .handler = "billing_overage_get"},
    {"PUT",    "/v1/accounts/{account}/overage",          .handler = "billing_overage_put"},
    {"DELETE", "/v1/accounts/{account}/overage",          .handler = "billing_overage_delete"},
    {"GET",    "/v1/accounts/{account}/keys",             .handler = "keys_list", .query = PAGED},
    {"POST",   "/v1/accounts/{account}/keys",             .handler = "keys_create"},
    {"DELETE", "/v1/accounts/{account}/keys/{id}",        .handler = "keys_revoke"},
    {"POST",   "/v1/keys/verify",                         .handler = "keys_verify", .start = start_verifying},
    {"GET",    "/v1/accounts/{account}/customers",        .handler = "v1_customers", .query = PAGED},
    {"PUT",    "/v1/accounts/{account}/customers/{provider}/{customer}", .handler = "v1_customer_put"},
    {"DELETE", "/v1/accounts/{account}/customers/{provider}/{customer}", .handler = "v1_customer_delete"},
    {"GET",    "/v1/payments",                            .handler = "v1_payments", .query = "account, from, until, " PAGED},
    {"GET",    "/v1/payments/{id}",                       .handler = "v1_payment_get"},
    {"POST",   "/v1/payments/{id}/reverse",               .handler = "v1_payment_reverse"},
    {"POST",   "/v1/entries/{id}/reverse",                .handler = "v1_entry_reverse"},
    {"GET",    "/v1/books",                               .handler = "v1_books", .query = "month"},
    {"GET",    "/v1/jobs",                                .handler = "v1_jobs", .query = "account, state, " PAGED},
    {"GET",    "/v1/jobs/{id}",                           .handler = "v1_job_get", .query = "wait", .finish = job_wait_finish},
    {"POST",   "/v1/jobs/{id}/attach",                    .handler = "v1_job_attach"},
    {"POST",   "/v1/jobs/{id}/cancel",                    .handler = "v1_job_cancel", .start = job_cancel_for_application},
    {"POST",   "/v1/jobs/{id}/complete",                  .handler = "v1_job_complete"},
    {"POST",   "/v1/jobs/{id}/fail",                      .handler = "v1_job_fail"},
    {"POST",   "/v1/subscriptions",                       .handler = "v1_subscription_create"},
    {"GET",    "/v1/subscriptions",                       .handler = "v1_subscriptions", .query = "account, target, " PAGED},
    {"DELETE", "/v1/subscriptions/{id}",                  .handler = "v1_subscription_cancel", .start = cancel_start},
    {"GET",    "/v1/events",                              .handler = "v1_events", .query = "state, provider, external_id, " PAGED},
    {"GET",    "/v1/events/{id}",                         .handler = "v1_event_get"},
    {"POST",   "/v1/events/{id}/replay",                  .handler = "v1_event_replay", .start = replay_start},
    {"POST",   "/v1/events/{id}/assign",                  .handler = "v1_event_assign"},
    {"POST",   "/v1/events/{id}/dismiss",                 .handler = "v1_event_dismiss"},
    {"POST",   "/v1/backfills",                           .handler = "v1_backfill"},
    {"GET",    "/v1/notices",                             .handler = "v1_notices", .query = "state, " PAGED},
    {"POST",   "/v1/notices/{id}/replay",                 .handler = "v1_notice_replay"},
    {"POST",   "/v1/notices/{id}/dismiss",                .handler = "v1_notice_dismiss"},
    {"GET",    "/v1/queue",                               .handler = "v1_queue"},
    {"POST",   "/v1/test-clock",                          .handler = "v1_test_clock", .start = start_test_clock},
    {0},
};
/* clang-format on */

const struct surface server_api = {.prefix = "/v1/",
                                   .routes = routes,
                                   .is_strict = true,
                                   .admit = admit_by_api_key,
                                   .refuse = http_problem_from};
