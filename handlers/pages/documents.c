#include "handlers/pages/documents.h"

#include "base/crypto/crypto.h"
#include "base/formats/json.h"
#include "base/runtime/asset.h"
#include "base/text/template.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>

#define FOLDER "handlers/pages/"
#define HTML "text/html; charset=utf-8"

/* Images are avatars, which live wherever the application keeps them. With trusted types required
 * and no policy allowed, the browser refuses to parse any string as markup. */
static const char policy[] =
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self' https:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'";

static const struct {
    const char *extension, *type;
} types[] = {
    {".html", HTML},
    {".css", "text/css; charset=utf-8"},
    {".js", "text/javascript; charset=utf-8"},
    {".svg", "image/svg+xml"},
};

static const char *type_of(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(types); i++)
        if (text_is(strrchr(name, '.'), types[i].extension))
            return types[i].type;
    return NULL;
}

static void add_guards(struct http_request *request)
{
    http_add_header(request, "Content-Security-Policy", policy);
    http_add_header(request, "X-Content-Type-Options", "nosniff");
    http_add_header(request, "Referrer-Policy", "no-referrer"); /* Some addresses hold a token. */
}

static void reply_with_asset(struct http_request *request, const struct asset *asset)
{
    char hex[SHA256_HEX_SIZE];
    struct digest digest = sha256(asset->data, asset->size);
    digest_hex(&digest, hex);
    char *tag = xasprintf("\"%.16s\"", hex);
    const char *known = http_header(request, "If-None-Match");
    add_guards(request);
    /* Kept but checked each time, so that an upgrade never mixes old scripts with new. */
    http_add_header(request, "Cache-Control", "no-cache");
    http_add_header(request, "ETag", tag);
    if (known != NULL && strstr(known, tag) != NULL)
        http_reply(request, 304, NULL, NULL, 0);
    else
        http_reply(request, 200, type_of(asset->path), asset->data, asset->size);
    free(tag);
}

void document_reply(struct http_request *request, const char *name)
{
    char *path = xasprintf(FOLDER "assets/%s", name);
    const struct asset *asset = type_of(name) != NULL ? asset_find(path) : NULL;
    free(path);
    if (asset == NULL) {
        http_problem(request, 404, "not_found", "there is no such file");
    } else if (!text_is(request->method, "GET") && !text_is(request->method, "HEAD")) {
        http_add_header(request, "Allow", "GET");
        http_problem(request, 405, "method_not_allowed", "this path does not take that method");
    } else {
        reply_with_asset(request, asset);
    }
}

void message_reply(struct http_request *request, int status, const char *name, const char *locale)
{
    const char *wanted = locale != NULL ? locale : http_header(request, "Accept-Language");
    const char *language = text_starts(wanted, "es") ? "es" : "en";
    json_t *messages =
        must(json_loads(asset_find(FOLDER "templates/messages.json")->data, 0, NULL));
    json_t *values = must(json_at(json_at(messages, name), language));
    json_set_text(values, "language", language);
    json_set_text(values, "up", strchr(request->path + 1, '/') != NULL ? "../" : "");
    json_set_text(values, "hidden", json_text_at(values, "button") != NULL ? "" : "hidden");
    /* Every value is our own text, so none is escaped. */
    struct buf page = {0};
    template_fill(&page, asset_find(FOLDER "templates/message.html")->data, values, buf_add_text);
    add_guards(request);
    http_reply(request, status, HTML, page.data, page.length);
    buf_free(&page);
    json_decref(messages);
}

void page_redirect(struct http_request *request, const char *public_url, const char *page)
{
    const char *host = strstr(public_url, "//") + 2;
    char *location = xasprintf("%s/%s", host + strcspn(host, "/"), page);
    http_redirect(request, location);
    free(location);
}
