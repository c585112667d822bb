/* Time on the event loop. */
#pragma once

#include <event2/event.h>

/* Seconds on a clock that never goes back. */
double monotonic_s(void);

/* Fires the event after this long, in place of any earlier setting. */
void event_after(struct event *event, double seconds);

/* Fires the event once the callbacks that are already due have run. */
void event_soon(struct event *event);
