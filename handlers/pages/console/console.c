#include "handlers/pages/console/console.h"

#include "base/crypto/crypto.h"
#include "base/formats/json.h"
#include "base/http/client_address.h"
#include "base/text/text.h"
#include "handlers/api/billing/cancel.h"
#include "handlers/api/billing/checkout.h"
#include "handlers/api/surfaces.h"
#include "handlers/api/v1/books.h"
#include "handlers/api/v1/replay.h"

#include <arpa/inet.h>
#include <string.h>

#define CONSOLE_COOKIE "creditd_console"
#define VIEWER "viewer"
#define SUPPORT "support"
#define OWNER "owner"

static bool refuse_if_off(struct service *service, struct http_request *request)
{
    if (service->settings->admin_keys != NULL)
        return false;
    http_problem(request, 404, "not_found", "the console is off: set CREDITD_ADMIN_KEY");
    return true;
}

json_t *console_salt_of(const char *key)
{
    struct digest digest = hmac_sha256(key, strlen(key), "console sessions", "", 0);
    char salt[SHA256_HEX_SIZE];
    digest_hex(&digest, salt);
    return json_string(salt);
}

static void add_admin_salts(struct call *call)
{
    json_t *salts = must(json_array());
    for (char **key = call->service->settings->admin_keys; *key != NULL; key++)
        json_array_append_new(salts, console_salt_of(*key));
    json_object_set_new(call->context, "salts", salts);
}

/* SQL knows whose the session is, and holds them to what the route asks. */
static void admit(struct call *call)
{
    const struct route *route = call->route;
    add_admin_salts(call);
    json_set_text(call->context, "needs_role", route->role);
    if (!text_is(route->method, "GET") && !text_is(route->role, VIEWER))
        json_object_set_new(call->context, "needs_note", json_true());
    if (route->takes_note)
        json_object_set_new(call->context, "takes_note", json_true());
    if (!admit_by_cookie(call, CONSOLE_COOKIE))
        call_refuse(call, 401, "unauthorized", "log in first");
}

static void add_client_address(struct call *call)
{
    struct in6_addr address = http_client_address(call->request, call->service->settings->proxies);
    char text[INET6_ADDRSTRLEN];
    if (IN6_IS_ADDR_V4MAPPED(&address))
        inet_ntop(AF_INET, &address.s6_addr[sizeof address - sizeof(struct in_addr)], text,
                  sizeof text);
    else
        inet_ntop(AF_INET6, &address, text, sizeof text);
    json_set_text(call->context, "address", text);
}

static void start_login(struct call *call)
{
    if (http_header(call->request, "X-Requested-With") == NULL) {
        /* Or any site could use up the operator's attempts from the operator's own browser. */
        call_refuse(call, 403, "forbidden", "logging in needs the header X-Requested-With");
        return;
    }
    json_t *body = json_loads(buf_text(&call->body), 0, NULL);
    if (json_id_at(body, "key") != NULL)
        json_object_set_new(call->context, "salt", console_salt_of(json_id_at(body, "key")));
    json_decref(body);
    buf_free(&call->body);                             /* The key goes no further. */
    json_object_del(call->context, "idempotency_key"); /* It would store the cookie. */
    add_admin_salts(call);
    add_client_address(call);
    call_handler(call);
}

static void finish_login(struct call *call, const char *reply)
{
    json_t *session = json_loads(reply, 0, NULL);
    if (json_text_at(session, "cookie") != NULL) {
        set_session_cookie(call, CONSOLE_COOKIE, json_text_at(session, "cookie"));
        call_reply(call, "{\"ok\": true}");
    } else {
        call_refuse(call, 401, "unauthorized", "that key does not open the console");
    }
    json_decref(session);
}

static void finish_logout(struct call *call, const char *reply)
{
    set_session_cookie(call, CONSOLE_COOKIE, NULL);
    call_reply(call, reply);
}

static void finish_books_csv(struct call *call, const char *reply)
{
    json_t *books = must(json_parse(reply, strlen(reply), NULL));
    struct buf csv = {0};
    books_add_csv(&csv, books);
    http_reply(call->request, 200, "text/csv; charset=utf-8", csv.data, csv.length);
    call_end(call);
    buf_free(&csv);
    json_decref(books);
}

/* Each row names the least role that may call it. Whatever changes something needs a note. */
/* clang-format off */
static const struct route routes[] = {
    {"POST", "/admin/api/login", .is_public = true, .handler = "page_login", .start = start_login, .finish = finish_login},

    {"POST", "/admin/api/logout",          .role = VIEWER,  .handler = "page_logout", .finish = finish_logout},
    {"GET",  "/admin/api/me",              .role = VIEWER,  .handler = "console_me"},
    {"GET",  "/admin/api/attention",       .role = VIEWER,  .handler = "console_attention"},
    {"GET",  "/admin/api/search",          .role = VIEWER,  .handler = "console_search"},
    {"GET",  "/admin/api/catalog",         .role = VIEWER,  .handler = "console_catalog"},
    {"GET",  "/admin/api/actions",         .role = VIEWER,  .handler = "console_actions"},
    {"GET",  "/admin/api/usage",           .role = VIEWER,  .handler = "console_usage"},
    {"GET",  "/admin/api/books",           .role = OWNER,   .handler = "console_books"},
    {"GET",  "/admin/api/books.csv",       .role = OWNER,   .handler = "v1_books", .finish = finish_books_csv},
    {"GET",  "/admin/api/figures/revenue", .role = OWNER,   .handler = "console_revenue"},
    {"GET",  "/admin/api/figures/{id}",    .role = VIEWER,  .handler = "console_figure"},

    {"POST", "/admin/api/grants",                               .role = SUPPORT, .handler = "console_grant", .takes_note = true},
    {"POST", "/admin/api/entries/{id}/reverse",                 .role = SUPPORT, .handler = "console_entry_reverse", .takes_note = true},
    {"POST", "/admin/api/charges/{id}/refund",                  .role = SUPPORT, .handler = "console_refund", .takes_note = true},
    {"GET",  "/admin/api/payments",                             .role = VIEWER,  .handler = "v1_payments"},
    {"POST", "/admin/api/payments",                             .role = OWNER,   .handler = "console_payment", .takes_note = true},
    {"POST", "/admin/api/payments/{id}/reverse",                .role = OWNER,   .handler = "console_payment_reverse"},
    {"GET",  "/admin/api/events/{id}",                          .role = VIEWER,  .handler = "v1_event_get"},
    {"POST", "/admin/api/events/{id}/assign",                   .role = SUPPORT, .handler = "console_event_assign"},
    {"POST", "/admin/api/events/{id}/replay",                   .role = SUPPORT, .handler = "console_event_replay", .start = replay_start},
    {"POST", "/admin/api/events/{id}/dismiss",                  .role = SUPPORT, .handler = "v1_event_dismiss", .takes_note = true},
    {"POST", "/admin/api/jobs/{id}/fail",                       .role = SUPPORT, .handler = "v1_job_fail"},
    {"POST", "/admin/api/notices/{id}/replay",                  .role = SUPPORT, .handler = "console_notice_replay"},
    {"POST", "/admin/api/notices/{id}/dismiss",                 .role = SUPPORT, .handler = "v1_notice_dismiss"},
    {"POST", "/admin/api/provider-faults/{id}/{stage}/dismiss", .role = SUPPORT, .handler = "console_provider_fault_dismiss"},
    {"POST", "/admin/api/unpriced/{id}/dismiss",                .role = SUPPORT, .handler = "console_unpriced_dismiss"},

    {"GET",  "/admin/api/accounts",                                   .role = VIEWER,  .handler = "console_accounts"},
    {"GET",  "/admin/api/accounts/{account}",                         .role = VIEWER,  .handler = "console_account"},
    {"GET",  "/admin/api/accounts/{account}/timeline",                .role = VIEWER,  .handler = "console_timeline"},
    {"POST", "/admin/api/accounts/{account}/profile",                 .role = SUPPORT, .handler = "console_profile_edit"},
    {"POST", "/admin/api/accounts/{account}/freeze",                  .role = SUPPORT, .handler = "console_freeze"},
    {"POST", "/admin/api/accounts/{account}/unfreeze",                .role = SUPPORT, .handler = "console_unfreeze"},
    {"POST", "/admin/api/accounts/{account}/merge",                   .role = SUPPORT, .handler = "v1_merge"},
    {"POST", "/admin/api/accounts/{account}/erasure",                 .role = OWNER,   .handler = "v1_account_erase"},
    {"POST", "/admin/api/accounts/{account}/write-off",               .role = SUPPORT, .handler = "console_write_off", .takes_note = true},
    {"POST", "/admin/api/accounts/{account}/redemptions",             .role = SUPPORT, .handler = "v1_redemption"},
    {"POST", "/admin/api/accounts/{account}/payments/{id}/move",      .role = SUPPORT, .handler = "console_payment_move"},
    {"POST", "/admin/api/accounts/{account}/quota-resets",            .role = SUPPORT, .handler = "v1_quota_reset"},
    {"POST", "/admin/api/accounts/{account}/plan",                    .role = SUPPORT, .handler = "console_plan_change"},
    {"POST", "/admin/api/accounts/{account}/cancellations",           .role = SUPPORT, .handler = "v1_cancellation", .start = cancel_start},
    {"POST", "/admin/api/accounts/{account}/resumptions",             .role = SUPPORT, .handler = "v1_resumption", .start = cancel_start},
    {"POST", "/admin/api/accounts/{account}/charges",                  .role = SUPPORT, .handler = "v1_charge"},
    {"POST", "/admin/api/accounts/{account}/checkouts",                .role = SUPPORT, .handler = "v1_checkout", .finish = checkout_create},
    {"POST", "/admin/api/accounts/{account}/billing-portals",          .role = SUPPORT, .handler = "v1_billing_portal", .finish = billing_portal_create},
    {"POST", "/admin/api/accounts/{account}/customers",                .role = SUPPORT, .handler = "console_customer_put"},
    {"POST", "/admin/api/accounts/{account}/customers/unlink",         .role = SUPPORT, .handler = "console_customer_delete"},
    {"POST", "/admin/api/accounts/{account}/auto-top-up/stop",        .role = SUPPORT, .handler = "billing_top_up_delete"},
    {"POST", "/admin/api/accounts/{account}/overage/stop",            .role = SUPPORT, .handler = "billing_overage_delete"},
    {"POST", "/admin/api/accounts/{account}/members",                 .role = SUPPORT, .handler = "console_member_put"},
    {"POST", "/admin/api/accounts/{account}/members/{member}/cap",    .role = SUPPORT, .handler = "v1_member_put"},
    {"POST", "/admin/api/accounts/{account}/members/{member}/remove", .role = SUPPORT, .handler = "v1_member_delete"},
    {"POST", "/admin/api/accounts/{account}/portal-links",            .role = SUPPORT, .handler = "v1_portal_link", .start = start_portal_link},
    {"POST", "/admin/api/accounts/{account}/keys",                    .role = SUPPORT, .handler = "keys_create"},
    {"POST", "/admin/api/accounts/{account}/keys/{id}/revoke",        .role = SUPPORT, .handler = "keys_revoke"},
    {0},
};
/* clang-format on */

const struct surface console_api = {.prefix = "/admin/api/",
                                    .routes = routes,
                                    .prepare = refuse_if_off,
                                    .admit = admit,
                                    .refuse = http_problem_from};
