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
struct fetch_reply;
struct transfer;

enum fetch_taking { FETCH_TAKEN, FETCH_PAUSED, FETCH_REFUSED };
#define FETCH_READ_PAUSED CURL_READFUNC_PAUSE

/* For a call whose bodies pass through piece by piece. It has no limit on size, and none on time
 * once it is connected. It is never sent twice. */
struct fetch_flow {
    /* Optional. Supplies the next of the request's body_length bytes, and returns how many; or
     * FETCH_READ_PAUSED. */
    size_t (*read)(void *context, char *bytes, size_t size);
    /* Is shown the reply's status and headers, before any of its body. */
    void (*begin)(void *context, const struct fetch_reply *head);
    /* Is offered the body's next bytes. After a pause, the same bytes are offered again. A refusal
     * ends the call as failed. */
    enum fetch_taking (*take)(void *context, const char *bytes, size_t length);
    long piece_bytes; /* the most that it reads at once, and so keeps in memory */
};

struct fetch_request {
    const char *url;
    const char *method; /* NULL for POST, or with no body for GET */
    const char *body;
    size_t body_length;
    struct curl_slist *headers;
    bool is_sent_once;             /* sending it twice would cost money */
    bool takes_large_reply;        /* only one such reply is read at a time, and the others wait */
    bool is_only_public;           /* its address is a stranger's choice: see public_address.h */
    const struct fetch_flow *flow; /* optional; borrowed */
};

struct fetch_reply {
    long status;       /* 0 if no whole reply came */
    const char *error; /* why not; else NULL */
    bool was_sent;     /* false only if the other side cannot have seen the request */
    bool is_forbidden; /* it was only for a public address, and its host has none */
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
/* Takes the request's headers and copies the rest. done runs exactly once, on a later loop turn,
 * and ends the life of the transfer. */
struct transfer *fetch(struct fetcher *fetcher, const struct fetch_request *request,
                       fetch_done_fn *done, void *context);
/* Neither may be called from within a flow's callbacks. Those, and done, may run from within the
 * first. The second runs done at once, as failed. */
void fetch_resume(struct transfer *transfer);
void fetch_cancel(struct transfer *transfer);
/* The same for commands, which have no event loop: done has run when it returns. */
void fetch_blocking(const struct fetch_request *request, fetch_done_fn *done, void *context);
const char *fetch_reply_header(const struct fetch_reply *reply, const char *name);
