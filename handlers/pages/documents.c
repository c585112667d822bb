#include "handlers/pages/documents.h"

#include "base/crypto/crypto.h"
#include "base/formats/json.h"
#include "base/runtime/asset.h"
#include "base/text/template.h"
#include "base/text/text.h"
#include "handlers/providers/provider.h"
#include "ledger/basics/languages.h"

#include <stdlib.h>
#include <string.h>

#define FOLDER "handlers/pages/"
#define HTML "text/html; charset=utf-8"

/* Avatars live wherever the application keeps them, and results may be in a bucket. With trusted
 * types required and no policy allowed, the browser refuses to parse any string as markup. */
static const char policy[] =
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self' https:; media-src 'self' https:; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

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

/* As assets/languages.d.ts describes it. */
static void write_languages_script(struct buf *script)
{
    json_t *all = language_words(), *words;
    const char *name;
    json_object_foreach(all, name, words) {
        json_object_set(json_at(words, "account"), "standings", json_at(words, "standings"));
        json_object_set(all, name, json_at(words, "account"));
    }
    buf_add_text(script, "export default ");
    json_write(script, all);
    json_decref(all);
}

void document_reply(struct http_request *request, const char *name)
{
    struct buf script = {0};
    if (text_is(name, "languages.js"))
        write_languages_script(&script);
    const struct asset made = {name, script.data, script.length};
    char *path = xasprintf(FOLDER "assets/%s", name);
    const struct asset *asset = script.length > 0       ? &made
                                : type_of(name) != NULL ? asset_find(path)
                                                        : NULL;
    free(path);
    if (asset == NULL) {
        http_problem(request, 404, "not_found", "there is no such file");
    } else if (!text_is(request->method, "GET") && !text_is(request->method, "HEAD")) {
        http_add_header(request, "Allow", "GET");
        http_problem(request, 405, "method_not_allowed", "this path does not take that method");
    } else {
        reply_with_asset(request, asset);
    }
    buf_free(&script);
}

/* The words of one of the small pages, with their `language`. The caller owns them. */
static json_t *page_words(const struct http_request *request, const char *name, const char *locale)
{
    const char *wanted = either(locale, either(http_header(request, "Accept-Language"), ""));
    char *asked = text_lower(xstrndup(wanted, strcspn(wanted, "-,; ")));
    json_t *all = language_words();
    const char *language = json_object_get(all, asked) != NULL ? asked : "en";
    json_t *words = json_incref(json_at(json_at(json_at(all, language), "pages"), name));
    json_set_text(words, "language", language);
    json_decref(all);
    free(asked);
    return words;
}

static void set_escaped(json_t *values, const char *key, const char *text)
{
    struct buf html = {0};
    for (; text != NULL && *text != '\0'; text++) {
        if (strchr("&<>\"", *text) != NULL)
            buf_printf(&html, "&#%d;", *text);
        else
            buf_add_char(&html, *text);
    }
    json_set_text(values, key, html.data);
    buf_free(&html);
}

void message_reply(struct http_request *request, int status, const char *name, const json_t *reader)
{
    json_t *values = page_words(request, name, json_text_at(reader, "locale"));
    const char *url = json_text_at(reader, "product.url");
    set_escaped(values, "product", either(json_text_at(reader, "product.name"), url));
    set_escaped(values, "product_url", url);
    json_set_text(values, "unlinked", url != NULL ? "" : "hidden");
    json_set_text(values, "up", strchr(request->path + 1, '/') != NULL ? "../" : "");
    json_set_text(values, "hidden", json_text_at(values, "button") != NULL ? "" : "hidden");
    /* The other values are our own text. */
    struct buf page = {0};
    template_fill(&page, asset_find(FOLDER "templates/message.html")->data, values, buf_add_text);
    add_guards(request);
    http_reply(request, status, HTML, page.data, page.length);
    buf_free(&page);
    json_decref(values);
}

static const struct asset *provider_asset(const struct provider *provider, const char *name)
{
    char *path = xasprintf("handlers/providers/%s/%s", provider->name, name);
    const struct asset *asset = asset_find(path);
    free(path);
    return asset;
}

void pay_page_reply(struct http_request *request, const struct service_settings *settings)
{
    const char *name = request->path + strlen(PAY_PATH), *extension = name + strcspn(name, ".");
    char *bare = xstrndup(name, (size_t)(extension - name));
    const struct provider *provider = provider_find(bare);
    const struct pay_page *page =
        provider != NULL && provider->billing != NULL ? provider->billing->pay_page : NULL;
    json_t *values = page != NULL ? page->values(provider_settings(provider, settings)) : NULL;
    if (values == NULL || !text_among(extension, (const char *[]){"", ".js", NULL})) {
        http_problem(request, 404, "not_found",
                     "there is no such payment page, or it lacks its token");
    } else if (extension[0] != '\0') {
        reply_with_asset(request, provider_asset(provider, "pay.js"));
    } else {
        struct buf html = {0};
        json_object_update_new(values, page_words(request, "pay_blocked", NULL));
        template_fill(&html, provider_asset(provider, "pay.html")->data, values, buf_add_text);
        http_add_header(request, "Content-Security-Policy", page->policy);
        http_add_header(request, "X-Content-Type-Options", "nosniff");
        http_reply(request, 200, HTML, html.data, html.length);
        buf_free(&html);
    }
    json_decref(values);
    free(bare);
}

void page_redirect(struct http_request *request, const char *public_url, const char *page)
{
    const char *host = strstr(public_url, "//") + 2;
    char *location = xasprintf("%s/%s", host + strcspn(host, "/"), page);
    http_redirect(request, location);
    free(location);
}
