#include "base/clients/fetch.h"

#include "base/clients/public_address.h"
#include "base/runtime/loop.h"
#include "base/runtime/turns.h"

#include <stdlib.h>
#include <sys/queue.h>

enum { REPLY_BYTES_WITHOUT_TURN = 256 * 1024 };

struct transfer {
    LIST_ENTRY(transfer) link;
    struct fetcher *fetcher;
    const struct fetch_flow *flow;
    struct turns *turns; /* NULL unless it takes a large reply */
    struct turn *turn;
    CURL *easy;
    struct curl_slist *headers;
    struct buf upload, reply;
    bool was_sent, has_begun;
    bool has_public_address, has_other_address;
    char error[CURL_ERROR_SIZE];
    fetch_done_fn *done;
    void *context;
};

struct fetcher {
    struct event_base *base;
    CURLM *multi;
    struct event *timeout;
    struct turns turns;
    LIST_HEAD(, transfer) transfers;
};

static void finish(struct fetcher *fetcher, struct transfer *t, CURLcode code)
{
    struct fetch_reply reply = {.was_sent = t->was_sent,
                                .is_forbidden = t->has_other_address && !t->has_public_address,
                                .body = buf_text(&t->reply),
                                .body_length = t->reply.length,
                                .easy = t->easy};
    curl_off_t retry_after = 0;
    if (code == CURLE_OK)
        curl_easy_getinfo(t->easy, CURLINFO_RESPONSE_CODE, &reply.status);
    else
        reply.error = code == CURLE_WRITE_ERROR ? "the reply is too large"
                      : t->error[0] != '\0'     ? t->error
                                                : curl_easy_strerror(code);
    curl_easy_getinfo(t->easy, CURLINFO_RETRY_AFTER, &retry_after);
    reply.retry_after_s = retry_after > 0 ? (double)retry_after : 0;

    LIST_REMOVE(t, link);
    curl_multi_remove_handle(fetcher->multi, t->easy);
    t->done(t->context, &reply);
    curl_easy_cleanup(t->easy);
    curl_slist_free_all(t->headers);
    buf_free(&t->upload);
    buf_free(&t->reply);
    turn_end(t->turn);
    free(t);
}

static void on_activity(evutil_socket_t fd, short what, void *context)
{
    struct fetcher *fetcher = context;
    int count,
        ready = (what & EV_READ ? CURL_CSELECT_IN : 0) | (what & EV_WRITE ? CURL_CSELECT_OUT : 0);
    curl_multi_socket_action(fetcher->multi, ready != 0 ? fd : CURL_SOCKET_TIMEOUT, ready, &count);
    for (CURLMsg *message; (message = curl_multi_info_read(fetcher->multi, &count)) != NULL;) {
        char *transfer = NULL;
        curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &transfer);
        finish(fetcher, (void *)transfer, message->data.result);
    }
}

static int watch_socket(UNUSED CURL *easy, curl_socket_t fd, int what, void *context,
                        void *watching)
{
    struct fetcher *fetcher = context;
    if (watching != NULL)
        event_free(watching);
    if (what != CURL_POLL_REMOVE) {
        short kinds = (short)((what & CURL_POLL_IN ? EV_READ : 0) |
                              (what & CURL_POLL_OUT ? EV_WRITE : 0) | EV_PERSIST);
        struct event *event = must(event_new(fetcher->base, fd, kinds, on_activity, fetcher));
        event_add(event, NULL);
        curl_multi_assign(fetcher->multi, fd, event);
    }
    return 0;
}

static int set_timeout(UNUSED CURLM *multi, long milliseconds, void *context)
{
    struct fetcher *fetcher = context;
    if (milliseconds < 0)
        event_del(fetcher->timeout);
    else
        event_after(fetcher->timeout, (double)milliseconds / 1000);
    return 0;
}

static void on_turn_begun(void *transfer)
{
    struct transfer *t = transfer;
    curl_easy_pause(t->easy, CURLPAUSE_CONT);
}

static size_t on_reply_bytes(char *bytes, UNUSED size_t one, size_t length, void *transfer)
{
    struct transfer *t = transfer;
    size_t total = t->reply.length + length;
    if (total > (t->turns != NULL ? FETCH_LARGE_REPLY_BYTES_MAX : FETCH_REPLY_BYTES_MAX))
        return 0;
    if (t->turns != NULL && t->turn == NULL && total > REPLY_BYTES_WITHOUT_TURN)
        t->turn = turn_ask(t->turns, FETCH_LARGE_REPLY_BYTES_MAX, on_turn_begun, t);
    if (turn_is_awaited(t->turn))
        return CURL_WRITEFUNC_PAUSE;
    buf_add(&t->reply, bytes, length);
    return length;
}

static size_t on_head_line(char *line, UNUSED size_t one, size_t length, void *transfer)
{
    struct transfer *t = transfer;
    struct fetch_reply head = {.was_sent = true, .body = "", .easy = t->easy};
    curl_easy_getinfo(t->easy, CURLINFO_RESPONSE_CODE, &head.status);
    if ((line[0] == '\r' || line[0] == '\n') && head.status >= 200 && !t->has_begun) {
        t->has_begun = true;
        t->flow->begin(t->context, &head);
    }
    return length;
}

static size_t on_flowing_bytes(char *bytes, UNUSED size_t one, size_t length, void *transfer)
{
    struct transfer *t = transfer;
    enum fetch_taking taking = t->flow->take(t->context, bytes, length);
    return taking == FETCH_TAKEN    ? length
           : taking == FETCH_PAUSED ? CURL_WRITEFUNC_PAUSE
                                    : CURL_WRITEFUNC_ERROR;
}

static size_t on_body_wanted(char *bytes, UNUSED size_t one, size_t size, void *transfer)
{
    struct transfer *t = transfer;
    return t->flow->read(t->context, bytes, size);
}

/* A flow may use a kept connection, which spares it a handshake. If that one dies with no answer,
 * libcurl comes here again with a new one. */
static int on_connected(void *transfer, UNUSED char *ip, UNUSED char *local_ip, UNUSED int port,
                        UNUSED int local_port)
{
    struct transfer *t = transfer;
    if (t->was_sent && t->flow != NULL)
        return CURL_PREREQFUNC_ABORT;
    t->was_sent = true;
    return CURL_PREREQFUNC_OK;
}

static curl_socket_t open_if_public(void *transfer, UNUSED curlsocktype purpose,
                                    struct curl_sockaddr *address)
{
    struct transfer *t = transfer;
    bool is_public = address_is_public(&address->addr);
    *(is_public ? &t->has_public_address : &t->has_other_address) = true;
    return is_public ? socket(address->family, address->socktype | SOCK_CLOEXEC, address->protocol)
                     : CURL_SOCKET_BAD;
}

/* The address is judged as it was resolved. A proxy or a kept connection would hide it. */
static void keep_public(struct transfer *t)
{
    curl_easy_setopt(t->easy, CURLOPT_OPENSOCKETFUNCTION, open_if_public);
    curl_easy_setopt(t->easy, CURLOPT_OPENSOCKETDATA, t);
    curl_easy_setopt(t->easy, CURLOPT_PROXY, "");
    curl_easy_setopt(t->easy, CURLOPT_FRESH_CONNECT, 1L);
}

static void let_flow(struct transfer *t, size_t body_length)
{
    curl_easy_setopt(t->easy, CURLOPT_TIMEOUT, 0L);
    curl_easy_setopt(t->easy, CURLOPT_TCP_KEEPALIVE, 1L);
    curl_easy_setopt(t->easy, CURLOPT_WRITEFUNCTION, on_flowing_bytes);
    curl_easy_setopt(t->easy, CURLOPT_HEADERFUNCTION, on_head_line);
    curl_easy_setopt(t->easy, CURLOPT_HEADERDATA, t);
    curl_easy_setopt(t->easy, CURLOPT_SUPPRESS_CONNECT_HEADERS, 1L);
    curl_easy_setopt(t->easy, CURLOPT_BUFFERSIZE, t->flow->piece_bytes);
    curl_easy_setopt(t->easy, CURLOPT_UPLOAD_BUFFERSIZE, t->flow->piece_bytes);
    if (t->flow->read == NULL)
        return;
    curl_easy_setopt(t->easy, CURLOPT_POST, 1L);
    curl_easy_setopt(t->easy, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)body_length);
    curl_easy_setopt(t->easy, CURLOPT_READFUNCTION, on_body_wanted);
    curl_easy_setopt(t->easy, CURLOPT_READDATA, t);
}

struct transfer *fetch(struct fetcher *fetcher, const struct fetch_request *request,
                       fetch_done_fn *done, void *context)
{
    struct transfer *t = xcalloc(1, sizeof *t);
    *t = (struct transfer){.easy = must(curl_easy_init()),
                           .fetcher = fetcher,
                           .flow = request->flow,
                           .turns = request->takes_large_reply ? &fetcher->turns : NULL,
                           .headers = request->headers,
                           .done = done,
                           .context = context};
    curl_easy_setopt(t->easy, CURLOPT_PRIVATE, t);
    curl_easy_setopt(t->easy, CURLOPT_URL, request->url);
    curl_easy_setopt(t->easy, CURLOPT_ERRORBUFFER, t->error);
    curl_easy_setopt(t->easy, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(t->easy, CURLOPT_CONNECTTIMEOUT, 10L);
    curl_easy_setopt(t->easy, CURLOPT_TIMEOUT, (long)FETCH_TIMEOUT_S);
    curl_easy_setopt(t->easy, CURLOPT_WRITEFUNCTION, on_reply_bytes);
    curl_easy_setopt(t->easy, CURLOPT_WRITEDATA, t);
    curl_easy_setopt(t->easy, CURLOPT_PREREQFUNCTION, on_connected);
    curl_easy_setopt(t->easy, CURLOPT_PREREQDATA, t);
    t->headers = must(curl_slist_append(t->headers, "Expect:"));
    curl_easy_setopt(t->easy, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(t->easy, CURLOPT_HTTPHEADER, t->headers);
    curl_easy_setopt(t->easy, CURLOPT_USERAGENT, "creditd/" CREDITD_VERSION);
    curl_easy_setopt(t->easy, CURLOPT_CUSTOMREQUEST, request->method);
    if (request->flow != NULL)
        let_flow(t, request->body_length);
    if (request->body != NULL) {
        buf_add(&t->upload, request->body, request->body_length);
        curl_easy_setopt(t->easy, CURLOPT_POSTFIELDSIZE, (long)t->upload.length);
        curl_easy_setopt(t->easy, CURLOPT_POSTFIELDS, t->upload.data);
    }
    /* Over HTTP/2, libcurl would go on reading a paused reply into memory. */
    if (request->takes_large_reply || request->flow != NULL)
        curl_easy_setopt(t->easy, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    /* On a kept connection that dies with no answer, libcurl sends the request again by itself. */
    curl_easy_setopt(t->easy, CURLOPT_FRESH_CONNECT, (long)request->is_sent_once);
    if (request->is_only_public)
        keep_public(t);
    LIST_INSERT_HEAD(&fetcher->transfers, t, link);
    curl_multi_add_handle(fetcher->multi, t->easy);
    return t;
}

void fetch_resume(struct transfer *t)
{
    CURLcode code = curl_easy_pause(t->easy, CURLPAUSE_CONT);
    /* Before it has a connection, there is nothing to resume. */
    if (code != CURLE_OK && code != CURLE_BAD_FUNCTION_ARGUMENT)
        finish(t->fetcher, t, code);
}

void fetch_cancel(struct transfer *t)
{
    finish(t->fetcher, t, CURLE_ABORTED_BY_CALLBACK);
}

void fetch_add_header(struct fetch_request *request, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *header = xvasprintf(format, arguments);
    va_end(arguments);
    request->headers = must(curl_slist_append(request->headers, header));
    free(header);
}

const char *fetch_reply_header(const struct fetch_reply *reply, const char *name)
{
    struct curl_header *header = NULL;
    return curl_easy_header(reply->easy, name, 0, CURLH_HEADER, -1, &header) == CURLHE_OK
               ? header->value
               : NULL;
}

struct fetcher *fetcher_new(struct event_base *base)
{
    struct fetcher *fetcher = xcalloc(1, sizeof *fetcher);
    curl_global_init(CURL_GLOBAL_DEFAULT);
    fetcher->base = base;
    turns_init(&fetcher->turns, FETCH_LARGE_REPLY_BYTES_MAX);
    fetcher->multi = must(curl_multi_init());
    fetcher->timeout = must(evtimer_new(base, on_activity, fetcher));
    curl_multi_setopt(fetcher->multi, CURLMOPT_SOCKETFUNCTION, watch_socket);
    curl_multi_setopt(fetcher->multi, CURLMOPT_SOCKETDATA, fetcher);
    curl_multi_setopt(fetcher->multi, CURLMOPT_TIMERFUNCTION, set_timeout);
    curl_multi_setopt(fetcher->multi, CURLMOPT_TIMERDATA, fetcher);
    curl_multi_setopt(fetcher->multi, CURLMOPT_MAXCONNECTS, 256L);
    return fetcher;
}

void fetcher_cancel_all(struct fetcher *fetcher)
{
    while (!LIST_EMPTY(&fetcher->transfers))
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it cannot see LIST_REMOVE move the head */
        finish(fetcher, LIST_FIRST(&fetcher->transfers), CURLE_ABORTED_BY_CALLBACK);
}

void fetcher_free(struct fetcher *fetcher)
{
    fetcher_cancel_all(fetcher);
    curl_multi_cleanup(fetcher->multi);
    event_free(fetcher->timeout);
    free(fetcher);
    curl_global_cleanup();
}

void fetch_blocking(const struct fetch_request *request, fetch_done_fn *done, void *context)
{
    struct event_base *base = must(event_base_new());
    struct fetcher *fetcher = fetcher_new(base);
    fetch(fetcher, request, done, context);
    while (!LIST_EMPTY(&fetcher->transfers))
        event_base_loop(base, EVLOOP_ONCE);
    fetcher_free(fetcher);
    event_base_free(base);
}
