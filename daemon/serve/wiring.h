/* Makes the parts of a daemon, and takes them apart in an order that leaves nothing dangling. */
#pragma once

#include "daemon/settings/settings.h"
#include "handlers/providers/client.h"

enum role { ROLE_ALL, ROLE_HTTP, ROLE_WORKER };

struct wiring {
    struct service service;
    struct db *intake_db, *events_db, *timers_db;
    struct errands *errands; /* NULL until started, and in the role http */
    struct copier *copier;   /* the same, and if there is no store */
    struct client clients[PROVIDERS_MAX];
};

/* Enough to answer requests, if only with 503. */
void wiring_init(struct wiring *wiring, struct event_base *base, const struct settings *settings,
                 enum role role);
/* The rest, once the database is ready. */
void wiring_start(struct wiring *wiring, struct event_base *base, enum role role);
void wiring_drain(struct wiring *wiring);
bool wiring_is_idle(const struct wiring *wiring);
/* Fails whatever is still under way, so every open request gets its reply. */
void wiring_free(struct wiring *wiring);
