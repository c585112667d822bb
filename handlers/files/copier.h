/* The errands that copy files into the store, and delete them from it. */
#pragma once

#include "handlers/service.h"
#include "queue/errands.h"

struct copier;

/* Adds its lane. NULL if there is no store, which the others take too. */
struct copier *copier_new(struct event_base *base, struct errands *errands,
                          struct service *service);
/* Breaks off the copies under way, which are then left to another daemon or the next start. */
void copier_stop(struct copier *copier);
/* Close the service's databases first. Blocks until its threads have ended. */
void copier_free(struct copier *copier);
