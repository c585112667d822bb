#include "base/http/guard.h"

#include "base/http/head.h"
#include "base/http/limits.h"
#include "base/runtime/log.h"
#include "base/runtime/loop.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    CONNECTIONS_MAX = 4096,
    DESCRIPTORS_RESERVED = 256,            /* for Postgres and for calls to providers */
    DESCRIPTORS_MAX = 2 * CONNECTIONS_MAX, /* a reply may be passed on from another connection */
    BUFFERED_BYTES_MAX = HTTP_BODY_BYTES_MAX + HTTP_HEADER_BYTES_MAX,
    WAITING_BYTES_MAX = 32 * 1024 * 1024, /* of unfinished requests and unsent replies */
    /* Of large bodies, apart from those. Each takes nearly thrice its size while it is handled. */
    LARGE_BYTES_MAX = 24 * 1024 * 1024,
    BYTES_PER_LINE = 128, /* what evhttp allocates for a header, however short */
    REQUEST_COST_MAX = 3 * HTTP_BODY_BYTES_MAX, /* a body, a full buffer, and tiny headers */
};
static const double TRANSFER_S_MAX = 15, IDLE_S_MAX = 75, DRAIN_S_MAX = 2, DRAIN_IDLE_S_MAX = 0.1,
                    ACCEPT_PAUSE_S = 0.25, WARNING_PAUSE_S = 10, TURN_WAIT_S_MAX = 60,
                    TURN_SILENCE_S_MAX = 3;

/* clang-format off */
static const struct http_fault
    malformed = {400, "invalid_request",
                 "the request line, a header, Content-Length or Transfer-Encoding is malformed"},
    too_slow = {408, "timeout", "a request must arrive within 15 s"},
    too_large = {413, "too_large", "the body is over 1 MiB, or its chunks are malformed"},
    far_too_large = {413, "too_large", "the body is over 16 MiB, or its chunks are malformed"},
    bad_expectation = {417, "invalid_request", "the only Expect is 100-continue"},
    bad_method = {501, "method_not_allowed", "no path takes that method"},
    crowded_out = {503, "overloaded", "too many requests are arriving: try again"},
    stopping = {503, "unavailable", "this daemon is stopping: try again"};
/* clang-format on */

enum phase {
    PHASE_NEW,       /* accepted, but evhttp's connection is not yet known to us */
    PHASE_READING,   /* waiting for a request, or the rest of one */
    PHASE_HANDLING,  /* its request is with the application */
    PHASE_REPLYING,  /* evhttp keeps the request until the reply is written */
    PHASE_LINGERING, /* evhttp has closed it, but the client may still be sending */
};

struct connection {
    TAILQ_ENTRY(connection) link; /* the one that has waited longest is first */
    struct http_guard *guard;
    struct bufferevent *bev;
    struct evhttp_connection *evcon;
    struct event *event; /* adopts a new connection; later, reads from a lingering one */
    enum phase phase;
    double deadline;
    const struct http_fault *doom; /* why the next sweep closes it; NULL if it does not */
    size_t cost;                   /* about how much memory waits for this client */
    struct http_head head;
    bool has_replied, lingers;
    void (*closed)(void *context);
    void *closed_context;

    bool may_be_large;
    struct turn *turn; /* to send a large body; until it begins, nothing is read */
    size_t turn_bytes; /* received in it */
    double heard_at;
};

struct http_guard {
    TAILQ_HEAD(, connection) connections;
    size_t count, count_max, cost;
    struct turns turns;
    bool (*is_for_large)(const char *path);
    struct connection **by_fd;
    size_t fd_limit;
    struct evconnlistener *listener; /* NULL once draining */
    struct event *sweep, *resume;
    struct event_base *base;
    double next_warning;
};

/* evhttp's callback for accept errors is given no context of ours. */
static struct http_guard *listening_guard;

static void set_cost(struct connection *c, size_t cost)
{
    c->guard->cost = c->guard->cost - c->cost + cost;
    c->cost = cost;
}

static void wait_for(struct connection *c, double seconds)
{
    c->deadline = monotonic_s() + (c->guard->listener != NULL ? seconds : DRAIN_S_MAX);
    TAILQ_REMOVE(&c->guard->connections, c, link);
    TAILQ_INSERT_TAIL(&c->guard->connections, c, link);
}

/* Closing must wait for the sweep: we may be inside one of this connection's callbacks. */
static void doom(struct connection *c, const struct http_fault *why)
{
    c->doom = why;
    set_cost(c, 0);
    event_soon(c->guard->sweep);
}

static bool doom_longest_waiting(struct http_guard *guard, size_t cost_min)
{
    struct connection *c;
    TAILQ_FOREACH(c, &guard->connections, link) {
        if (c->phase != PHASE_NEW && c->phase != PHASE_HANDLING && c->doom == NULL &&
            c->cost >= cost_min) {
            doom(c, &crowded_out);
            return true;
        }
    }
    return false;
}

/* Those that hold less than their share are spared. */
static void shed_memory(struct http_guard *guard)
{
    while (guard->cost > WAITING_BYTES_MAX &&
           doom_longest_waiting(guard, guard->cost / guard->count))
        continue;
}

static void forget(struct connection *c)
{
    if (c->phase == PHASE_LINGERING) {
        int fd = event_get_fd(c->event);
        event_del(c->event);
        close(fd);
    }
    set_cost(c, 0);
    TAILQ_REMOVE(&c->guard->connections, c, link);
    c->guard->count--;
    event_free(c->event);
    free(c);
}

static void on_turn_begun(void *connection)
{
    struct connection *c = connection;
    c->heard_at = monotonic_s();
    wait_for(c, TRANSFER_S_MAX);
    bufferevent_enable(c->bev, EV_READ);
}

/* A body in chunks has no stated length, so it is taken for a small one until it proves large. */
static void await_turn_if_large(struct connection *c)
{
    size_t bytes = c->head.is_chunked ? HTTP_LARGE_BODY_BYTES_MAX : c->head.body_bytes;
    if (c->turn == NULL && c->may_be_large && bytes <= HTTP_LARGE_BODY_BYTES_MAX &&
        (!c->head.is_chunked || c->cost > HTTP_BODY_BYTES_MAX)) {
        c->turn = turn_ask(&c->guard->turns, bytes, on_turn_begun, c);
        c->heard_at = monotonic_s();
        wait_for(c, turn_has_begun(c->turn) ? TRANSFER_S_MAX : TURN_WAIT_S_MAX);
    }
    if (turn_is_awaited(c->turn))
        bufferevent_disable(c->bev, EV_READ);
}

static void choose_body_limit(struct connection *c)
{
    c->may_be_large = (c->head.is_chunked || c->head.body_bytes > HTTP_BODY_BYTES_MAX) &&
                      c->guard->is_for_large(c->head.path);
    evhttp_connection_set_max_body_size(c->evcon, c->may_be_large ? HTTP_LARGE_BODY_BYTES_MAX
                                                                  : HTTP_BODY_BYTES_MAX);
}

/* Shows the head those bytes of the input that come after offset. */
static void scan_head(struct connection *c, size_t offset)
{
    struct evbuffer *input = bufferevent_get_input(c->bev);
    struct evbuffer_ptr at;
    struct evbuffer_iovec piece;
    for (; offset < evbuffer_get_length(input) && !c->head.is_whole && c->head.fault == NULL;
         offset += piece.iov_len) {
        evbuffer_ptr_set(input, &at, offset, EVBUFFER_PTR_SET);
        evbuffer_peek(input, 1, &at, &piece, 1);
        http_head_scan(&c->head, piece.iov_base, piece.iov_len);
        if (c->head.is_whole)
            choose_body_limit(c);
    }
}

static bool has_begun_request(const struct connection *c)
{
    return c->phase == PHASE_READING && c->head.bytes > 0;
}

/* Runs as bytes come in, before evhttp sees them, and as evhttp takes each line out. */
static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change,
                     void *connection)
{
    struct connection *c = connection;
    if (c->phase != PHASE_READING || c->doom != NULL)
        return;
    if (turn_has_begun(c->turn)) {
        c->heard_at = monotonic_s();
        c->turn_bytes += change->n_added;
        if (c->turn_bytes > HTTP_LARGE_BODY_BYTES_MAX + BUFFERED_BYTES_MAX)
            doom(c, &far_too_large);
        return;
    }
    if (!has_begun_request(c))
        wait_for(c, TRANSFER_S_MAX);
    scan_head(c, evbuffer_get_length(input) - change->n_added);
    size_t cost = c->cost + change->n_added + (change->n_deleted > 0 ? BYTES_PER_LINE : 0);
    set_cost(c, cost < REQUEST_COST_MAX ? cost : REQUEST_COST_MAX);
    await_turn_if_large(c);
    if (c->turn == NULL && evbuffer_get_length(input) > BUFFERED_BYTES_MAX)
        doom(c, &too_large);
    shed_memory(c->guard);
}

/* evhttp's own refusals are HTML that names no cause, and it has no hook for them. So when it
 * queues the status line of one, ours is sent first, and evhttp finds the socket shut. */
static void reword_refusal(struct connection *c, struct evbuffer *output)
{
    const struct http_fault *const faults[] = {
        &malformed, c->may_be_large ? &far_too_large : &too_large, &bad_expectation, &bad_method};
    char status[8];
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        snprintf(status, sizeof status, " %d ", faults[i]->status);
        if (evbuffer_search(output, status, strlen(status), NULL).pos >= 0)
            http_fault_send(bufferevent_getfd(c->bev),
                            c->head.fault != NULL ? c->head.fault : faults[i]);
    }
}

static void await_next_request(struct connection *c)
{
    c->phase = PHASE_READING;
    c->has_replied = true;
    c->doom = NULL;
    c->head = (struct http_head){0};
    c->may_be_large = false;
    c->turn_bytes = 0;
    scan_head(c, 0);
    set_cost(c, evbuffer_get_length(bufferevent_get_input(c->bev)));
    wait_for(c, has_begun_request(c) ? TRANSFER_S_MAX : IDLE_S_MAX);
}

static void on_output(struct evbuffer *output, const struct evbuffer_cb_info *change,
                      void *connection)
{
    struct connection *c = connection;
    if (c->phase == PHASE_READING && change->orig_size == 0)
        reword_refusal(c, output);
    else if (c->phase == PHASE_REPLYING && evbuffer_get_length(output) == 0)
        await_next_request(c);
}

static void on_lingering_input(evutil_socket_t fd, UNUSED short what, void *connection)
{
    char discarded[65536];
    ssize_t got = read(fd, discarded, sizeof discarded);
    if (got == 0 || (got < 0 && errno != EAGAIN))
        forget(connection);
}

/* Closing a socket with unread input resets it, and the client would lose the reply that was just
 * sent. So while there is room, we take the descriptor from evhttp and go on reading. */
static void on_closed(UNUSED struct evhttp_connection *evcon, void *connection)
{
    struct connection *c = connection;
    struct http_guard *guard = c->guard;
    int fd = bufferevent_getfd(c->bev);
    if ((size_t)fd < guard->fd_limit)
        guard->by_fd[fd] = NULL;
    evbuffer_remove_cb(bufferevent_get_input(c->bev), on_input, c);
    evbuffer_remove_cb(bufferevent_get_output(c->bev), on_output, c);
    if (c->closed != NULL)
        c->closed(c->closed_context);
    turn_end(c->turn);
    c->turn = NULL;
    bool lingers = c->phase == PHASE_READING && (c->lingers || has_begun_request(c)) &&
                   guard->count <= guard->count_max;
    if (!lingers || bufferevent_setfd(c->bev, -1) != 0) {
        forget(c);
        return;
    }
    c->phase = PHASE_LINGERING;
    c->doom = NULL;
    set_cost(c, 0);
    /* It keeps its place in the list, so that it goes before a client that is yet to be served. */
    c->deadline = monotonic_s() + (guard->listener != NULL ? TRANSFER_S_MAX : DRAIN_S_MAX);
    event_assign(c->event, guard->base, fd, EV_READ | EV_PERSIST, on_lingering_input, c);
    event_add(c->event, NULL);
}

/* evhttp shows a connection only with its first request, but it has made that connection the
 * argument of the bufferevent's callbacks. This runs before anything is read. */
static void on_adopt(UNUSED evutil_socket_t unused, UNUSED short what, void *connection)
{
    struct connection *c = connection;
    void *evcon = NULL;
    bufferevent_getcb(c->bev, NULL, NULL, NULL, &evcon);
    int fd = bufferevent_getfd(c->bev);
    bufferevent_decref(c->bev);
    if (evcon == NULL) {
        forget(c);
        return;
    }
    c->evcon = evcon;
    c->phase = PHASE_READING;
    must(evbuffer_add_cb(bufferevent_get_input(c->bev), on_input, c));
    must(evbuffer_add_cb(bufferevent_get_output(c->bev), on_output, c));
    evhttp_connection_set_closecb(evcon, on_closed, c);
    if ((size_t)fd < c->guard->fd_limit)
        c->guard->by_fd[fd] = c;
    else
        doom(c, &crowded_out);
}

/* Stops accepting until the sweep has closed one connection, or for a while if none can go. */
static void make_room(struct http_guard *guard)
{
    evconnlistener_disable(guard->listener);
    event_after(guard->resume, doom_longest_waiting(guard, 0) ? 0 : ACCEPT_PAUSE_S);
}

static void on_resume(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct http_guard *guard = context;
    evconnlistener_enable(guard->listener);
}

/* Out of descriptors the listener stays readable, and would be tried again without a pause. */
static void on_accept_error(UNUSED struct evconnlistener *listener, UNUSED void *evhttp)
{
    struct http_guard *guard = listening_guard;
    if (monotonic_s() >= guard->next_warning) {
        log_warn("cannot accept connections as they come", "error", strerror(errno));
        guard->next_warning = monotonic_s() + WARNING_PAUSE_S;
    }
    make_room(guard);
}

static struct bufferevent *on_accepted(struct event_base *base, void *context)
{
    struct http_guard *guard = context;
    if (guard->count >= guard->count_max)
        make_room(guard);
    struct connection *c = xcalloc(1, sizeof *c);
    *c = (struct connection){
        .guard = guard, .phase = PHASE_NEW, .deadline = monotonic_s() + TRANSFER_S_MAX};
    c->bev = must(bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE));
    c->event = must(evtimer_new(base, on_adopt, c));
    bufferevent_incref(c->bev);
    event_soon(c->event);
    TAILQ_INSERT_TAIL(&guard->connections, c, link);
    guard->count++;
    if (!evtimer_pending(guard->sweep, NULL))
        event_after(guard->sweep, 1);
    return c->bev;
}

static void cut_off(struct connection *c)
{
    const struct http_fault *expired = c->guard->listener == NULL ? &stopping
                                       : turn_is_awaited(c->turn) ? &crowded_out
                                                                  : &too_slow;
    if (c->phase == PHASE_LINGERING) {
        forget(c);
        return;
    }
    if (has_begun_request(c))
        http_fault_send(bufferevent_getfd(c->bev), c->doom != NULL ? c->doom : expired);
    evhttp_connection_free(c->evcon);
}

static bool wastes_turn(const struct connection *c, double now)
{
    return turn_has_begun(c->turn) && turns_are_awaited(&c->guard->turns) &&
           now - c->heard_at > TURN_SILENCE_S_MAX;
}

static void on_sweep(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct http_guard *guard = context;
    double now = monotonic_s();
    for (struct connection *c = TAILQ_FIRST(&guard->connections), *next; c != NULL; c = next) {
        next = TAILQ_NEXT(c, link);
        if (c->phase != PHASE_NEW && c->phase != PHASE_HANDLING &&
            (c->doom != NULL || c->deadline <= now || wastes_turn(c, now)))
            cut_off(c);
    }
    if (guard->count > 0)
        event_after(guard->sweep, guard->listener != NULL ? 1 : 0.05);
}

/* Raises the limit on descriptors as far as we can use, and returns it. */
static size_t descriptor_limit(void)
{
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    if (limit.rlim_cur < DESCRIPTORS_MAX) {
        limit.rlim_cur = limit.rlim_max < DESCRIPTORS_MAX ? limit.rlim_max : DESCRIPTORS_MAX;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
    return limit.rlim_cur < DESCRIPTORS_MAX ? limit.rlim_cur : DESCRIPTORS_MAX;
}

struct http_guard *http_guard_new(struct event_base *base, struct evhttp *evhttp,
                                  struct evconnlistener *listener,
                                  bool (*is_for_large)(const char *path))
{
    struct http_guard *guard = xcalloc(1, sizeof *guard);
    *guard = (struct http_guard){.base = base,
                                 .listener = listener,
                                 .is_for_large = is_for_large,
                                 .fd_limit = descriptor_limit()};
    TAILQ_INIT(&guard->connections);
    turns_init(&guard->turns, LARGE_BYTES_MAX);
    guard->count_max = guard->fd_limit / 2 > DESCRIPTORS_RESERVED
                           ? guard->fd_limit - DESCRIPTORS_RESERVED
                           : guard->fd_limit / 2;
    if (guard->count_max > CONNECTIONS_MAX)
        guard->count_max = CONNECTIONS_MAX;
    guard->by_fd = xcalloc(guard->fd_limit, sizeof(struct connection *));
    guard->sweep = must(evtimer_new(base, on_sweep, guard));
    guard->resume = must(evtimer_new(base, on_resume, guard));
    evhttp_set_bevcb(evhttp, on_accepted, guard);
    listening_guard = guard;
    evconnlistener_set_error_cb(listener, on_accept_error);
    return guard;
}

static struct connection *connection_of(const struct http_guard *guard,
                                        struct evhttp_connection *evcon)
{
    int fd = evcon != NULL ? bufferevent_getfd(evhttp_connection_get_bufferevent(evcon)) : -1;
    return (size_t)fd < guard->fd_limit ? guard->by_fd[fd] : NULL;
}

const struct http_fault *http_guard_request_arrived(struct http_guard *guard,
                                                    struct evhttp_request *request, size_t *cost,
                                                    struct turn **turn)
{
    struct connection *c = connection_of(guard, evhttp_request_get_connection(request));
    if (c == NULL)
        return &crowded_out;
    const struct http_fault *fault = c->doom != NULL ? c->doom : http_head_judge(&c->head, request);
    *cost = c->cost;
    /* Its last bytes may have come along with those that made it ask. */
    if (turn_has_begun(c->turn))
        *turn = c->turn;
    else
        turn_end(c->turn);
    c->turn = NULL;
    c->phase = PHASE_HANDLING;
    c->doom = NULL;
    set_cost(c, 0);
    return fault;
}

void http_guard_request_answered(struct http_guard *guard, struct evhttp_connection *evcon,
                                 size_t cost, bool is_last)
{
    struct connection *c = connection_of(guard, evcon);
    if (c == NULL)
        return;
    c->phase = PHASE_REPLYING;
    c->lingers = is_last;
    /* evhttp would read on without bound, and drop the reply if the client has done sending. */
    bufferevent_disable(c->bev, EV_READ);
    size_t unsent = evbuffer_get_length(bufferevent_get_output(c->bev));
    set_cost(c, cost + unsent);
    wait_for(c, TRANSFER_S_MAX);
    if (unsent == 0)
        await_next_request(c);
    shed_memory(guard);
}

void http_guard_watch(struct http_guard *guard, struct evhttp_connection *evcon,
                      void (*closed)(void *context), void *context)
{
    struct connection *c = connection_of(guard, evcon);
    c->closed = closed;
    c->closed_context = context;
}

void http_guard_drain(struct http_guard *guard)
{
    guard->listener = NULL;
    event_del(guard->resume);
    double now = monotonic_s();
    struct connection *c;
    TAILQ_FOREACH(c, &guard->connections, link) {
        /* One that has only just connected gets the time to send its request. */
        bool is_kept_alive = c->phase == PHASE_READING && c->has_replied && !has_begun_request(c);
        c->deadline = now + (is_kept_alive ? DRAIN_IDLE_S_MAX : DRAIN_S_MAX);
    }
    event_soon(guard->sweep);
}

size_t http_guard_connections(const struct http_guard *guard)
{
    return guard->count;
}

void http_guard_free(struct http_guard *guard)
{
    for (struct connection *c = TAILQ_FIRST(&guard->connections), *next; c != NULL; c = next) {
        next = TAILQ_NEXT(c, link);
        if (c->phase == PHASE_NEW)
            bufferevent_decref(c->bev);
        forget(c);
    }
    event_free(guard->sweep);
    event_free(guard->resume);
    free(guard->by_fd);
    free(guard);
}
