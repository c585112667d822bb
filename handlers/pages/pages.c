#include "handlers/pages/pages.h"

#include "base/text/text.h"
#include "handlers/api/surfaces.h"
#include "handlers/pages/console/console.h"
#include "handlers/pages/documents.h"
#include "handlers/pages/links.h"

#include <string.h>

static void admit_user(struct call *call)
{
    if (!admit_by_cookie(call, USER_COOKIE))
        call_refuse(call, 401, "unauthorized", "open the account page by a portal link");
}

/* What the account page reads beside /api. */
static const struct route account_routes[] = {
    {"GET", "/account/api/summary", .handler = "page_account"},
    {"GET", "/account/api/usage", .handler = "page_usage"},
    {"GET", "/account/api/history", .handler = "page_history"},
    {"GET", "/account/api/results", .handler = "page_results"},
    {"POST", "/account/api/returned", .handler = "page_returned"},
    {"GET", "/account/api/offers", .handler = "page_offers", .is_public = true},
    {0},
};

static const struct surface account_api = {.prefix = "/account/api/",
                                           .routes = account_routes,
                                           .admit = admit_user,
                                           .refuse = http_problem_from};

static const struct surface *const surfaces[] = {&account_api, &account_links, &console_api};

static const struct page {
    const char *name, *document;
    bool needs_admin_key;
} pages[] = {
    {"account", "account.html", false},
    {"pricing", "pricing.html", false},
    {"admin", "console.html", true},
};

static bool page_handle(const struct page *page, const struct service_settings *settings,
                        struct http_request *request)
{
    if (!text_starts(request->path, "/") || !text_starts(request->path + 1, page->name))
        return false;
    const char *rest = request->path + 1 + strlen(page->name);
    if (text_is(rest, "/"))
        page_redirect(request, settings->public_url, page->name);
    else if (!text_is(rest, ""))
        return false;
    else if (page->needs_admin_key && settings->admin_keys == NULL)
        message_reply(request, 404, "console_off", NULL);
    else
        document_reply(request, page->document);
    return true;
}

void pages_handle(struct service *service, struct http_request *request)
{
    for (size_t i = 0; i < COUNT_OF(pages); i++)
        if (page_handle(&pages[i], service->settings, request))
            return;
    for (size_t i = 0; i < COUNT_OF(surfaces); i++) {
        if (text_starts(request->path, surfaces[i]->prefix)) {
            surface_handle(surfaces[i], service, request);
            return;
        }
    }
    if (text_starts(request->path, ASSETS_PATH))
        document_reply(request, request->path + strlen(ASSETS_PATH));
    else if (text_starts(request->path, PAY_PATH))
        pay_page_reply(request, service->settings);
    else
        http_problem(request, 404, "not_found", "there is no such route");
}
