#include "handlers/pages/console/console.h"

#include "base/crypto/crypto.h"
#include "base/formats/json.h"
#include "base/http/client_address.h"
#include "base/text/text.h"
#include "handlers/api/surfaces.h"
#include "handlers/api/v1/replay.h"

#include <arpa/inet.h>
#include <string.h>

#define CONSOLE_COOKIE "creditd_console"

static bool refuse_if_off(struct service *service, struct http_request *request)
{
    if (service->settings->admin_keys != NULL)
        return false;
    http_problem(request, 404, "not_found", "the console is off: set CREDITD_ADMIN_KEY");
    return true;
}

/* Ties a session to the key that opened it, without letting the database see that key. */
static json_t *salt_of(const char *key)
{
    struct digest digest = hmac_sha256(key, strlen(key), "console sessions", "", 0);
    char salt[SHA256_HEX_SIZE];
    digest_hex(&digest, salt);
    return json_string(salt);
}

static void admit(struct call *call)
{
    json_t *salts = must(json_array());
    for (char **key = call->service->settings->admin_keys; *key != NULL; key++)
        json_array_append_new(salts, salt_of(*key));
    json_object_set_new(call->context, "salts", salts);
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
    const char *key = json_text_at(body, "key");
    bool matches = secret_among(call->service->settings->admin_keys, key);
    if (matches)
        json_object_set_new(call->context, "salt", salt_of(key));
    json_decref(body);
    buf_free(&call->body);                             /* The key goes no further. */
    json_object_del(call->context, "idempotency_key"); /* It would store the cookie. */
    json_object_set_new(call->context, "key_matches", json_boolean(matches));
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
        call_refuse(call, 401, "unauthorized", "that is not the admin key");
    }
    json_decref(session);
}

static void finish_logout(struct call *call, const char *reply)
{
    set_session_cookie(call, CONSOLE_COOKIE, NULL);
    call_reply(call, reply);
}

/* clang-format off */
static const struct route routes[] = {
    {"POST", "/admin/api/login",               .handler = "page_login", .is_public = true,
                                               .start = start_login, .finish = finish_login},
    {"POST", "/admin/api/logout",              .handler = "page_logout", .finish = finish_logout},
    {"GET",  "/admin/api/attention",           .handler = "console_attention"},
    {"GET",  "/admin/api/search",              .handler = "console_search"},
    {"GET",  "/admin/api/figures/{id}",        .handler = "console_figure"},
    {"GET",  "/admin/api/usage",               .handler = "console_usage"},
    {"GET",  "/admin/api/actions",             .handler = "console_actions"},
    {"GET",  "/admin/api/offers",              .handler = "page_offers"},
    {"POST", "/admin/api/grants",              .handler = "console_grant"},
    {"GET",  "/admin/api/payments",            .handler = "v1_payments"},
    {"POST", "/admin/api/payments",            .handler = "console_payment"},
    {"GET",  "/admin/api/events/{id}",         .handler = "v1_event_get"},
    {"POST", "/admin/api/events/{id}/assign",  .handler = "console_event_assign"},
    {"POST", "/admin/api/events/{id}/replay",  .handler = "v1_event_replay", .start = replay_start},
    {"POST", "/admin/api/events/{id}/dismiss", .handler = "v1_event_dismiss"},
    {"POST", "/admin/api/jobs/{id}/fail",      .handler = "v1_job_fail"},
    {"POST", "/admin/api/notices/{id}/replay", .handler = "v1_notice_replay"},
    {"POST", "/admin/api/accounts/{account}/quota-resets", .handler = "v1_quota_reset"},
    {"POST", "/admin/api/accounts/{account}/freeze",       .handler = "console_freeze"},
    {0},
};
/* clang-format on */

const struct surface console_api = {.prefix = "/admin/api/",
                                    .routes = routes,
                                    .prepare = refuse_if_off,
                                    .admit = admit,
                                    .refuse = http_problem_from};
