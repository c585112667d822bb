#include "base/runtime/loop.h"

#include "base/mem.h"

#include <time.h>

struct event_base *loop_new(void)
{
    struct event_config *config = must(event_config_new());
    event_config_set_flag(config, EVENT_BASE_FLAG_EPOLL_USE_CHANGELIST);
    struct event_base *base = must(event_base_new_with_config(config));
    event_config_free(config);
    return base;
}

double monotonic_s(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

void event_after(struct event *event, double seconds)
{
    time_t whole = (time_t)seconds;
    event_add(event, &(struct timeval){whole, (suseconds_t)((seconds - (double)whole) * 1e6)});
}

void event_soon(struct event *event)
{
    event_active(event, EV_TIMEOUT, 0);
}
