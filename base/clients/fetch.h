/* HTTP calls to the outside world, on libcurl's multi interface. TLS is verified,
 * redirects are not followed, and time and size are bounded. */
#pragma once

#include "base/buf.h"

#include <curl/curl.h>
#include <event2/event.h>

enum {
    FETCH_REPLY_BYTES_MAX = 4 * 1024 * 1024,
    FETCH_LARGE_REPLY_BYTES_MAX = 16 * 1024 * 1024,
    FETCH_TIMEOUT_S = 20
};

struct fetcher;

struct fetch_request {
    const char *url;
    const char *method; /* NULL for POST, or with no body for GET */
    const char *body;
    size_t body_length;
    struct curl_slist *headers;
    bool is_sent_once;      /* sending it twice would cost money */
    bool takes_large_reply; /* only one such reply is read at a time, and the others wait */
};

struct fetch_reply {
    long status;       /* 0 if no whole reply came */
    const char *error; /* why not; else NULL */
    bool was_sent;     /* false only if the other side cannot have seen the request */
    const char *body;  /* NUL-terminated */
    size_t body_length;
    double retry_after_s; /* 0 if the reply does not say */
    CURL *easy;           /* private */
};

/* The reply is only borrowed. */
typedef void fetch_done_fn(void *context, const struct fetch_reply *reply);

struct fetcher *fetcher_new(struct event_base *base);
/* Ends the calls under way, as failed. */
void fetcher_cancel_all(struct fetcher *fetcher);
void fetcher_free(struct fetcher *fetcher);

void fetch_add_header(struct fetch_request *request, const char *format, ...) PRINTF_LIKE(2);
/* Takes the request's headers and copies the rest. done runs exactly once, on a later loop turn. */
void fetch(struct fetcher *fetcher, const struct fetch_request *request, fetch_done_fn *done,
           void *context);
/* The same for commands, which have no event loop: done has run when it returns. */
void fetch_blocking(const struct fetch_request *request, fetch_done_fn *done, void *context);
const char *fetch_reply_header(const struct fetch_reply *reply, const char *name);
