#include "handlers/files/sender.h"

#include "base/http/range.h"
#include "base/http/stream.h"
#include "base/runtime/background.h"
#include "base/runtime/log.h"
#include "base/runtime/loop.h"
#include "base/text/text.h"
#include "handlers/files/store.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <unistd.h>

/* Together these bound the memory, and leave connections for webhooks. */
enum { PIECE_BYTES = 128 * 1024, SENDINGS_MAX = 256 };
/* A player that has paused asks again for the rest. */
static const double STALL_S = 30;

struct sender {
    struct event_base *base;
    const struct file_settings *settings;
    LIST_HEAD(, sending) sendings;
    size_t count;
    bool is_closing;
};

struct sending {
    LIST_ENTRY(sending) link;
    struct sender *sender;
    struct http_request *request;
    struct http_stream *stream;
    struct event *stall;
    struct background *reading; /* NULL while it waits for its client */
    char *id, *type, *disposition;
    int64_t length;
    struct byte_range rest;

    int fd, fault; /* these three are the thread's while it reads */
    struct buf piece;
};

static void sending_free(struct sending *s)
{
    LIST_REMOVE(s, link);
    s->sender->count--;
    if (s->fd >= 0)
        close(s->fd);
    event_free(s->stall);
    free(s->id);
    free(s->type);
    free(s->disposition);
    buf_free(&s->piece);
    free(s);
}

static void break_off(struct sending *s)
{
    if (http_stream_has_started(s->stream)) {
        http_stream_break(s->stream);
    } else {
        http_stream_give_back(s->stream);
        if (s->fault == ENOENT)
            http_problem(s->request, 404, "not_found", "this daemon's folder lacks the file");
        else
            http_problem(s->request, 503, "unavailable", "the file cannot be read: try again");
    }
    sending_free(s);
}

static void read_blocking(void *context)
{
    struct sending *s = context;
    int64_t left = s->rest.end - s->rest.start;
    if (s->fd < 0)
        s->fd = store_open(s->sender->settings, s->id);
    ssize_t length = s->fd < 0
                         ? -1
                         : pread(s->fd, s->piece.data,
                                 left < PIECE_BYTES ? (size_t)left : PIECE_BYTES, s->rest.start);
    s->fault = length < 0 ? errno : length == 0 ? ENODATA : 0;
    s->piece.length = length > 0 ? (size_t)length : 0;
}

static void add_header(struct sending *s, const char *name, char *value)
{
    http_add_header(s->request, name, value);
    free(value);
}

static void start_reply(struct sending *s)
{
    struct http_request *request = s->request;
    http_add_header(request, "Accept-Ranges", "bytes");
    http_add_header(request, "Content-Disposition", s->disposition);
    http_add_header(request, "X-Content-Type-Options", "nosniff");
    http_add_header(request, "Content-Security-Policy", "sandbox");
    http_add_header(request, "Cache-Control", "private, max-age=3600");
    http_add_header(request, "Access-Control-Expose-Headers", "Content-Range, Content-Disposition");
    /* A file never changes, and browsers resume only what has a tag. */
    add_header(s, "ETag", xasprintf("\"%s\"", s->id));
    add_header(s, "Content-Length", xasprintf("%lld", (long long)(s->rest.end - s->rest.start)));
    if (s->rest.is_partial)
        add_header(s, "Content-Range",
                   xasprintf("bytes %lld-%lld/%lld", (long long)s->rest.start,
                             (long long)s->rest.end - 1, (long long)s->length));
    http_stream_start(s->stream, s->rest.is_partial ? 206 : 200, s->type);
}

static void read_next(void *context);

static void on_read(void *context)
{
    struct sending *s = context;
    s->reading = NULL;
    if (s->fault != 0)
        log_error("cannot read a file; daemons on several hosts need a shared folder or a bucket",
                  "file", s->id, "error", strerror(s->fault));
    if (s->fault != 0 || s->sender->is_closing || http_stream_has_left(s->stream)) {
        break_off(s);
        return;
    }
    bool is_head = text_is(s->request->method, "HEAD");
    if (!http_stream_has_started(s->stream))
        start_reply(s);
    if (!is_head)
        http_stream_write(s->stream, s->piece.data, s->piece.length);
    s->rest.start += (int64_t)s->piece.length;
    buf_free(&s->piece);
    if (is_head || s->rest.start == s->rest.end) {
        http_stream_end(s->stream);
        sending_free(s);
    } else if (http_stream_is_full(s->stream)) {
        event_after(s->stall, STALL_S);
    } else {
        read_next(s);
    }
}

static void read_next(void *context)
{
    struct sending *s = context;
    if (s->reading != NULL)
        return;
    event_del(s->stall);
    buf_reserve(&s->piece, PIECE_BYTES);
    s->reading = background_start(s->sender->base, read_blocking, on_read, s);
    if (s->reading == NULL)
        break_off(s);
}

static void on_left(void *context)
{
    struct sending *s = context;
    if (s->reading == NULL)
        break_off(s);
}

static void on_stall(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct sending *s = context;
    http_stream_hang_up(s->stream);
    break_off(s);
}

void sender_send(struct sender *sender, struct http_request *request, const struct sent_file *file)
{
    static const struct http_stream_events events = {.has_room = read_next, .has_left = on_left};
    struct byte_range range = http_range(http_header(request, "Range"), file->length);
    if (range.start >= range.end) {
        char *whole = xasprintf("bytes */%lld", (long long)file->length);
        http_add_header(request, "Content-Range", whole);
        http_problem(request, 416, "range_not_satisfiable", "the range begins past the file's end");
        free(whole);
        return;
    }
    if (sender->count == SENDINGS_MAX) {
        http_problem(request, 503, "unavailable", "too many files are being sent: try again");
        return;
    }
    struct sending *s = xmalloc(sizeof *s);
    *s = (struct sending){.sender = sender,
                          .request = request,
                          .stream = http_stream_open(request, &events, s),
                          .stall = must(evtimer_new(sender->base, on_stall, s)),
                          .id = xstrdup(file->id),
                          .type = xstrdup(file->type),
                          .disposition = xstrdup(file->disposition),
                          .length = file->length,
                          .rest = range,
                          .fd = -1};
    LIST_INSERT_HEAD(&sender->sendings, s, link);
    sender->count++;
    read_next(s);
}

struct sender *sender_new(struct event_base *base, const struct file_settings *settings)
{
    struct sender *sender = xcalloc(1, sizeof *sender);
    *sender = (struct sender){.base = base, .settings = settings};
    return sender;
}

void sender_free(struct sender *sender)
{
    sender->is_closing = true;
    for (struct sending *s = LIST_FIRST(&sender->sendings), *next; s != NULL; s = next) {
        next = LIST_NEXT(s, link);
        if (s->reading != NULL)
            background_wait(s->reading);
        else
            break_off(s);
    }
    free(sender);
}
