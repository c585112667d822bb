/* The event loop, and time on it. */
#pragma once

#include <event2/event.h>

/* The loop tells the kernel what to watch once a turn, which halves a request's epoll_ctl calls.
 * So a descriptor that has a copy, here or in another process, must stay open for one turn after
 * its last event is deleted: closed sooner, it would be watched for as long as the copy lives. */
struct event_base *loop_new(void);

/* Seconds on a clock that never goes back. */
double monotonic_s(void);

/* Fires the event after this long, in place of any earlier setting. */
void event_after(struct event *event, double seconds);

/* Fires the event once the callbacks that are already due have run. */
void event_soon(struct event *event);
