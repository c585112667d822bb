/* A reply whose body is sent piece by piece, no faster than its client takes it. Nothing here has
 * a time limit: that is for whoever owns the stream. */
#pragma once

#include "base/http/server.h"

struct http_stream;

/* Neither runs from within a function of this file, nor once the stream is freed. */
struct http_stream_events {
    void (*has_room)(void *context); /* after it was full */
    void (*has_left)(void *context); /* once; the stream must still be ended */
};

/* Takes the request, whose headers can still be read and set. events is borrowed. */
struct http_stream *http_stream_open(struct http_request *request,
                                     const struct http_stream_events *events, void *context);
/* Frees a stream that has not started, so that its request can be replied to as any other. */
void http_stream_give_back(struct http_stream *stream);

/* The body is sent in chunks, unless the reply has a Content-Length. type may be NULL. */
void http_stream_start(struct http_stream *stream, int status, const char *type);
bool http_stream_has_started(const struct http_stream *stream);
/* Takes the bytes even if it is full, and drops them if the client has left. */
void http_stream_write(struct http_stream *stream, const void *bytes, size_t length);
bool http_stream_is_full(const struct http_stream *stream);

bool http_stream_has_left(const struct http_stream *stream);
/* Closes the connection of a client that takes nothing. It then counts as having left. */
void http_stream_hang_up(struct http_stream *stream);

/* Each frees a stream that has started, and its request. What was written is still sent. A break
 * then closes the connection with the body unfinished, which the client sees as an error. */
void http_stream_end(struct http_stream *stream);
void http_stream_break(struct http_stream *stream);
