#include "base/formats/json.h"
#include "base/text/text.h"
#include "handlers/api/surfaces.h"

#include <stdlib.h>
#include <string.h>

/* A browser sends our cookie with any site's request. But another site cannot add a header without
 * asking first, and is never given leave to send cookies; nor can it lie about its origin. */
static bool is_from_our_page(const struct call *call)
{
    const char *origin = http_header(call->request, "Origin"),
               *url = call->service->settings->public_url;
    return http_header(call->request, "X-Requested-With") != NULL ||
           (text_is_url(origin) && text_starts(url, origin) &&
            strchr("/", url[strlen(origin)]) != NULL);
}

bool admit_by_cookie(struct call *call, const char *name)
{
    char *token = http_cookie(call->request, name);
    if (token == NULL)
        return false;
    json_set_text(call->context, "session", token);
    json_set_text(call->context, "shown", http_header(call->request, "Creditd-Shown"));
    free(token);
    if (text_is(call->route->method, "GET") || is_from_our_page(call))
        call_proceed(call);
    else
        call_refuse(call, 403, "forbidden",
                    "a change made with a cookie needs the header X-Requested-With");
    return true;
}

void set_session_cookie(struct call *call, const char *name, const char *token)
{
    const char *url = call->service->settings->public_url;
    const char *path = either(strchr(strstr(url, "//") + 2, '/'), "/");
    /* Lax, as the account page is reached by a link from the application's own site. */
    char *cookie = xasprintf("%s=%s; Path=%s; HttpOnly; SameSite=%s%s%s", name, either(token, ""),
                             path, text_is(name, USER_COOKIE) ? "Lax" : "Strict",
                             text_starts(url, "https://") ? "; Secure" : "",
                             token != NULL ? "" : "; Max-Age=0");
    http_add_header(call->request, "Set-Cookie", cookie);
    free(cookie);
}
