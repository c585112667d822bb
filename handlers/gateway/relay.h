/* One model call, from its hold to its settling. It has no database connection meanwhile. */
#pragma once

#include "base/http/stream.h"
#include "handlers/gateway/ending.h"
#include "handlers/providers/models/hosts.h"
#include "handlers/providers/models/meter.h"
#include "handlers/providers/models/upload.h"

#include <sys/queue.h>

struct relay {
    struct model_request asked; /* for whoever made the relay to fill in */

    LIST_ENTRY(relay) link; /* private */
    struct service *service;
    const struct model_host *host;
    const struct model_format *format;
    char *job, *account;
    bool stops_on_leave;
    struct event *timer;
    double deadline, heard_at;

    struct http_request *request;
    struct http_stream *stream; /* NULL before the start, and once the caller has its whole reply */
    struct transfer *transfer;  /* NULL once the provider is done with */
    struct model_upload upload;
    struct meter *meter; /* of a reply that succeeds */
    struct buf refusal;  /* the body of any other */
    char *refusal_type, *tier;
    struct outcome outcome;
    struct ending *ending;
};

struct relays *relays_new(struct event_base *base, struct db *db);
bool relays_are_full(const struct relays *relays);
/* Calls that are still open after a while are cut, so that they are settled before the stop. */
void relays_drain(struct relays *relays);
bool relays_are_idle(const struct relays *relays);
/* After the database is closed, and the fetcher's calls are canceled. */
void relays_free(struct relays *relays);

struct relay *relay_new(struct service *service, const struct model_host *host,
                        const struct model_format *format);
/* Takes the relay and the request, and sends the call to that path. terms are from gateway_terms.
 */
void relay_start(struct relay *relay, struct http_request *request, const char *path,
                 const json_t *terms);
void relay_free(struct relay *relay);
