#include "daemon/serve/wiring.h"

#include "base/clients/jwks.h"
#include "base/http/limiter.h"
#include "handlers/api/batcher.h"
#include "handlers/api/jobs/wait.h"
#include "handlers/api/lines.h"
#include "handlers/files/copier.h"
#include "handlers/files/sender.h"
#include "handlers/gateway/relay.h"
#include "handlers/notify/notices.h"
#include "handlers/providers/billing/errands.h"
#include "handlers/providers/intake.h"
#include "handlers/providers/tasks/errands.h"

#include <stdlib.h>

/* Providers give up on a delivery after 10 s or more, so a 503 must come sooner. */
static const double REQUEST_TIMEOUT_S = 8, WORK_TIMEOUT_S = 30;
enum { PROVIDER_CALLS_AT_ONCE = 32 };

void wiring_init(struct wiring *w, struct event_base *base, const struct settings *settings,
                 enum role role)
{
    const char *url = settings->database_url;
    /* Each kind of work has its own connections, so a lock that stalls one stalls no other. */
    *w = (struct wiring){
        .service = {.settings = &settings->service,
                    .db = db_new(base, url, "requests", (size_t)settings->database_connections,
                                 REQUEST_TIMEOUT_S),
                    .lock_waits_db = db_new(base, url, "lock waits", 2, REQUEST_TIMEOUT_S),
                    .errands_db = db_new(base, url, "errands", 2, REQUEST_TIMEOUT_S),
                    .large_db = db_new(base, url, "large inputs", 1, REQUEST_TIMEOUT_S),
                    .fetcher = fetcher_new(base),
                    .is_worker_only = role == ROLE_WORKER},
        .intake_db = db_new(base, url, "intake", 1, REQUEST_TIMEOUT_S),
        .events_db = db_new(base, url, "events", 1, WORK_TIMEOUT_S),
        .timers_db = db_new(base, url, "timers", 2, WORK_TIMEOUT_S),
    };
    intake_init(&settings->service);
    /* Half of the connections for writes, so that reads find one free. */
    w->service.batcher =
        batcher_new(w->service.db, ((size_t)settings->database_connections + 1) / 2);
    w->service.lines = lines_new();
    w->service.relays = relays_new(base, w->service.errands_db);
    w->service.job_waits = job_waits_new(base, w->service.db);
    w->service.sender = sender_new(base, &settings->service.files);
    if (settings->service.jwks_url != NULL)
        w->service.jwks =
            jwks_new(w->service.fetcher, settings->service.jwks_url, "CREDITD_JWKS_URL", 0);
    if (settings->service.smtp_url != NULL)
        w->service.smtp =
            smtp_new(base, settings->service.smtp_url, settings->service.smtp_ca_file);
    if (settings->service.client_requests_per_minute > 0)
        w->service.limiter = limiter_new(settings->service.client_requests_per_minute);
}

void wiring_start(struct wiring *w, struct event_base *base, enum role role)
{
    if (role != ROLE_HTTP) {
        w->errands = errands_new(base, w->service.errands_db);
        notices_add_lanes(w->errands, &w->service);
        w->copier = copier_new(base, w->errands, &w->service);
        for (size_t i = 0; providers[i] != NULL; i++) {
            if (w->service.settings->providers[i].api_key == NULL)
                continue;
            w->clients[i] = client_of(providers[i], &w->service);
            errands_add_lane(w->errands, providers[i]->name, PROVIDER_CALLS_AT_ONCE,
                             providers[i]->tasks != NULL ? task_run_errand : billing_run_errand,
                             &w->clients[i]);
            if (providers[i]->tasks != NULL)
                submit_add_lane(w->errands, &w->clients[i]);
        }
    }
    w->service.worker = worker_new(base, w->events_db, w->timers_db, w->errands);
    w->service.inbox = inbox_new(base, w->intake_db, worker_wake_for_events, w->service.worker);
    w->service.is_ready = true;
}

void wiring_drain(struct wiring *w)
{
    relays_drain(w->service.relays);
    if (w->service.worker != NULL)
        worker_drain(w->service.worker);
    if (w->errands != NULL)
        errands_drain(w->errands);
    copier_stop(w->copier);
}

bool wiring_is_idle(const struct wiring *w)
{
    return relays_are_idle(w->service.relays) &&
           (w->service.worker == NULL || worker_is_idle(w->service.worker)) &&
           (w->errands == NULL || errands_are_idle(w->errands));
}

void wiring_free(struct wiring *w)
{
    struct db *const pools[] = {
        w->service.db, w->service.lock_waits_db, w->service.errands_db, w->intake_db, w->events_db,
        w->timers_db,  w->service.large_db};
    wiring_drain(w);
    for (size_t i = 0; i < COUNT_OF(pools); i++)
        db_close(pools[i]);
    fetcher_cancel_all(w->service.fetcher);
    smtp_free(w->service.smtp);
    copier_free(w->copier);
    sender_free(w->service.sender);
    if (w->service.is_ready) {
        inbox_free(w->service.inbox);
        worker_free(w->service.worker);
    }
    if (w->errands != NULL)
        errands_free(w->errands);
    relays_free(w->service.relays);
    batcher_free(w->service.batcher);
    job_waits_free(w->service.job_waits);
    lines_free(w->service.lines);
    jwks_free(w->service.jwks);
    free(w->service.limiter);
    intake_free(&w->service);
    fetcher_free(w->service.fetcher);
    for (size_t i = 0; i < COUNT_OF(pools); i++)
        db_free(pools[i]);
}
