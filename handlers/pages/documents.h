/* What a browser is sent: pages and their assets, all compiled in, under one strict policy. */
#pragma once

#include "base/http/server.h"
#include "handlers/service.h"

#define ASSETS_PATH "/assets/"

/* name is a file in handlers/pages/assets. */
void document_reply(struct http_request *request, const char *name);

/* A page that says one thing: name is one of the `pages` in words.json. reader may be NULL, or have
 * a `locale` and the `product` to link to. With no locale, the browser's language is used. */
void message_reply(struct http_request *request, int status, const char *name,
                   const json_t *reader);

/* Redirects to one of our pages, such as "account", by a path that holds behind any proxy. */
void page_redirect(struct http_request *request, const char *public_url, const char *page);

#define PAY_PATH "/pay/"
/* A payment provider's own page, or its script. */
void pay_page_reply(struct http_request *request, const struct service_settings *settings);
