/* Replaying an event reads its stored body again, so that a newer daemon or a newly set API key
 * can make more of it than was made at the time. */
#pragma once

#include "handlers/api/call.h"

/* source is the reply of the SQL handler event_source. NULL if the body is gone, or is not a
 * delivery; the event's earlier fact is then used. */
json_t *replay_read_again(const char *source, const struct service_settings *settings);

/* A route's start, for the handler v1_event_replay. */
void replay_start(struct call *call);
