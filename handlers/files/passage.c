#include "handlers/files/passage.h"

#include "base/runtime/loop.h"

/* Slower than this, a call would hold its place in the lane for good. */
static const double CHECK_EVERY_S = 0.1, STALL_S = 60;
enum { BYTES_IN_STALL_MIN = 1024 * 1024 };

struct passage {
    const struct fetch_flow *flow;
    fetch_done_fn *done;
    void *context;
    size_t moved; /* since the deadline was set */
    double deadline;
    bool is_done, has_stalled;
};

static void count(struct passage *p, size_t bytes)
{
    p->moved += bytes;
    if (p->moved >= BYTES_IN_STALL_MIN) {
        p->moved = 0;
        p->deadline = monotonic_s() + STALL_S;
    }
}

static size_t read_body(void *passage, char *bytes, size_t size)
{
    struct passage *p = passage;
    count(p, size);
    return p->flow->read(p->context, bytes, size);
}

static void on_head(void *passage, const struct fetch_reply *head)
{
    struct passage *p = passage;
    if (p->flow->begin != NULL)
        p->flow->begin(p->context, head);
}

static enum fetch_taking take(void *passage, const char *bytes, size_t length)
{
    struct passage *p = passage;
    count(p, length);
    return p->flow->take(p->context, bytes, length);
}

static void on_done(void *passage, const struct fetch_reply *reply)
{
    struct passage *p = passage;
    struct fetch_reply told = *reply;
    if (p->has_stalled)
        told.error = "less than 1 MiB passed in a minute";
    p->is_done = true;
    p->done(p->context, &told);
}

static void on_check(UNUSED evutil_socket_t fd, UNUSED short what, UNUSED void *context) {}

void passage_run(const struct fetch_request *request, const atomic_bool *is_stopping,
                 fetch_done_fn *done, void *context)
{
    struct passage p = {request->flow, done, context, .deadline = monotonic_s() + STALL_S};
    const struct fetch_flow flow = {.read = p.flow->read != NULL ? read_body : NULL,
                                    .begin = on_head,
                                    .take = take,
                                    .piece_bytes = p.flow->piece_bytes};
    struct fetch_request counted = *request;
    counted.flow = &flow;
    struct event_base *base = must(event_base_new());
    struct fetcher *fetcher = fetcher_new(base);
    struct event *check = must(event_new(base, -1, EV_PERSIST, on_check, NULL));
    struct transfer *transfer = fetch(fetcher, &counted, on_done, &p);
    event_after(check, CHECK_EVERY_S);
    while (!p.is_done) {
        p.has_stalled = monotonic_s() > p.deadline;
        if (p.has_stalled || (is_stopping != NULL && *is_stopping))
            fetch_cancel(transfer);
        else
            event_base_loop(base, EVLOOP_ONCE);
    }
    event_free(check);
    fetcher_free(fetcher);
    event_base_free(base);
}
