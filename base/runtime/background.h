/* Runs a blocking library call on a thread of its own, so that the event loop goes on. */
#pragma once

#include <event2/event.h>

struct background;

/* work runs on the thread and must touch nothing that the loop does. done then runs on the loop,
 * and ends the handle's life. NULL if no thread could be started, and then neither runs. */
struct background *background_start(struct event_base *base, void (*work)(void *context),
                                    void (*done)(void *context), void *context);

/* Blocks until work has returned, and runs done. For shutting down. */
void background_wait(struct background *background);
