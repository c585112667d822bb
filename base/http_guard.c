#include "base/http_guard.h"

#include "base/http.h"
#include "base/log.h"
#include "base/loop.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    CONNECTIONS_MAX = 4096,
    DESCRIPTORS_RESERVED = 256, /* for Postgres and for calls to providers */
    DESCRIPTORS_MAX = CONNECTIONS_MAX + DESCRIPTORS_RESERVED,
    BUFFERED_BYTES_MAX = HTTP_BODY_BYTES_MAX + HTTP_HEADER_BYTES_MAX,
    ARRIVING_BYTES_MAX = 32 * 1024 * 1024,
    BYTES_PER_LINE = 128, /* what evhttp allocates for a header, however short */
};
static const double REQUEST_S_MAX = 15, IDLE_S_MAX = 75, LINGER_S_MAX = 2, DRAIN_S_MAX = 2,
                    ACCEPT_PAUSE_S = 0.25;

enum phase {
    PHASE_NEW,       /* accepted, but evhttp's connection is not yet known to us */
    PHASE_WAITING,   /* for a request, or the rest of one; a reply may still be going out */
    PHASE_HANDLING,  /* its request is with the application */
    PHASE_LINGERING, /* evhttp has closed it in the middle of a request */
};

struct connection {
    TAILQ_ENTRY(connection) link; /* the one that has waited longest is first */
    struct http_guard *guard;
    struct bufferevent *bev;
    struct evhttp_connection *evcon;
    struct evbuffer_cb_entry *watch;
    struct event *event; /* adopts a new connection; later, reads from a lingering one */
    enum phase phase;
    double deadline; /* 0: to be closed at once */
    size_t cost;     /* about how much memory its unfinished request takes */
};

struct http_guard {
    TAILQ_HEAD(, connection) connections;
    size_t count, count_max, cost;
    struct connection **by_fd;
    size_t fd_limit;
    struct evconnlistener *listener; /* NULL once draining */
    struct event *sweep, *resume;
    struct event_base *base;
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
    c->deadline = monotonic_s() + seconds;
    TAILQ_REMOVE(&c->guard->connections, c, link);
    TAILQ_INSERT_TAIL(&c->guard->connections, c, link);
}

/* Closing must wait for the sweep: we may be inside one of this connection's callbacks. */
static void doom(struct connection *c)
{
    c->deadline = 0;
    set_cost(c, 0);
    event_soon(c->guard->sweep);
}

static bool doom_longest_waiting(struct http_guard *guard, size_t cost_min)
{
    struct connection *c;
    TAILQ_FOREACH(c, &guard->connections, link) {
        if (c->phase != PHASE_NEW && c->phase != PHASE_HANDLING && c->deadline > 0 &&
            c->cost >= cost_min) {
            doom(c);
            return true;
        }
    }
    return false;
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

static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change,
                     void *connection)
{
    struct connection *c = connection;
    if (c->phase != PHASE_WAITING || c->deadline == 0)
        return;
    if (c->cost == 0 && c->guard->listener != NULL)
        wait_for(c, REQUEST_S_MAX);
    set_cost(c, c->cost + change->n_added + (change->n_deleted > 0 ? BYTES_PER_LINE : 0));
    if (evbuffer_get_length(input) > BUFFERED_BYTES_MAX)
        doom(c);
    while (c->guard->cost > ARRIVING_BYTES_MAX &&
           doom_longest_waiting(c->guard, c->guard->cost / c->guard->count))
        continue;
}

static void on_lingering_input(evutil_socket_t fd, UNUSED short what, void *connection)
{
    char discarded[65536];
    ssize_t got = read(fd, discarded, sizeof discarded);
    if (got == 0 || (got < 0 && errno != EAGAIN))
        forget(connection);
}

/* Closing a socket with unread input resets it, and the client would lose the 413 or 400 that was
 * just sent. So a copy of the descriptor goes on reading for a moment. */
static void on_closed(UNUSED struct evhttp_connection *evcon, void *connection)
{
    struct connection *c = connection;
    struct http_guard *guard = c->guard;
    int fd = bufferevent_getfd(c->bev);
    if ((size_t)fd < guard->fd_limit)
        guard->by_fd[fd] = NULL;
    evbuffer_remove_cb_entry(bufferevent_get_input(c->bev), c->watch);
    int copy = c->cost > 0 && guard->listener != NULL ? fcntl(fd, F_DUPFD_CLOEXEC, 0) : -1;
    if (copy < 0) {
        forget(c);
        return;
    }
    c->phase = PHASE_LINGERING;
    set_cost(c, 0);
    c->deadline = monotonic_s() + LINGER_S_MAX;
    event_assign(c->event, guard->base, copy, EV_READ | EV_PERSIST, on_lingering_input, c);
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
    c->phase = PHASE_WAITING;
    c->watch = must(evbuffer_add_cb(bufferevent_get_input(c->bev), on_input, c));
    evhttp_connection_set_closecb(evcon, on_closed, c);
    if ((size_t)fd < c->guard->fd_limit)
        c->guard->by_fd[fd] = c;
    else
        doom(c);
}

static void pause_accepting(struct http_guard *guard, double seconds)
{
    evconnlistener_disable(guard->listener);
    event_after(guard->resume, seconds);
}

static void on_resume(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct http_guard *guard = context;
    evconnlistener_enable(guard->listener);
}

/* Out of descriptors the listener stays readable, and would be tried again without a pause. */
static void on_accept_error(UNUSED struct evconnlistener *listener, UNUSED void *evhttp)
{
    log_warn("cannot accept a connection; pausing", "error", strerror(errno));
    doom_longest_waiting(listening_guard, 0);
    pause_accepting(listening_guard, ACCEPT_PAUSE_S);
}

static struct bufferevent *on_accepted(struct event_base *base, void *context)
{
    struct http_guard *guard = context;
    if (guard->count >= guard->count_max)
        pause_accepting(guard, doom_longest_waiting(guard, 0) ? 0 : ACCEPT_PAUSE_S);
    struct connection *c = xcalloc(1, sizeof *c);
    *c = (struct connection){
        .guard = guard, .phase = PHASE_NEW, .deadline = monotonic_s() + REQUEST_S_MAX};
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

static bool is_idle(const struct connection *c)
{
    return c->phase == PHASE_WAITING && c->cost == 0 &&
           evbuffer_get_length(bufferevent_get_output(c->bev)) == 0;
}

static void on_sweep(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct http_guard *guard = context;
    double now = monotonic_s();
    for (struct connection *c = TAILQ_FIRST(&guard->connections), *next; c != NULL; c = next) {
        next = TAILQ_NEXT(c, link);
        if (c->deadline > now)
            continue;
        set_cost(c, 0);
        if (c->phase == PHASE_WAITING)
            evhttp_connection_free(c->evcon);
        else if (c->phase == PHASE_LINGERING)
            forget(c);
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
                                  struct evconnlistener *listener)
{
    struct http_guard *guard = xcalloc(1, sizeof *guard);
    *guard =
        (struct http_guard){.base = base, .listener = listener, .fd_limit = descriptor_limit()};
    TAILQ_INIT(&guard->connections);
    guard->count_max = guard->fd_limit / 2 > DESCRIPTORS_RESERVED
                           ? guard->fd_limit - DESCRIPTORS_RESERVED
                           : guard->fd_limit / 2;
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

void http_guard_request_arrived(struct http_guard *guard, struct evhttp_connection *evcon)
{
    struct connection *c = connection_of(guard, evcon);
    if (c != NULL) {
        c->phase = PHASE_HANDLING;
        set_cost(c, 0);
    }
}

void http_guard_request_answered(struct http_guard *guard, struct evhttp_connection *evcon)
{
    struct connection *c = connection_of(guard, evcon);
    if (c != NULL) {
        c->phase = PHASE_WAITING;
        set_cost(c, evbuffer_get_length(bufferevent_get_input(c->bev)));
        wait_for(c, guard->listener == NULL ? DRAIN_S_MAX
                    : c->cost > 0           ? REQUEST_S_MAX
                                            : IDLE_S_MAX);
    }
}

void http_guard_drain(struct http_guard *guard)
{
    guard->listener = NULL;
    event_del(guard->resume);
    double now = monotonic_s();
    struct connection *c;
    TAILQ_FOREACH(c, &guard->connections, link) {
        /* One that has only just connected gets the time to send its request. */
        bool was_kept_alive = is_idle(c) && c->deadline > now + REQUEST_S_MAX;
        c->deadline = now + (was_kept_alive ? 0.1 : DRAIN_S_MAX);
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
