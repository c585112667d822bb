/* One API request on its way to its SQL handler and back. The C side finds the route and checks
 * who is asking; fields and rules are the business of the SQL beside it. */
#pragma once

#include "base/http/server.h"
#include "handlers/service.h"

struct call;

/* reply is the handler's JSON, borrowed. Must end the call, now or later. */
typedef void call_finish_fn(struct call *call, const char *reply);

struct route {
    const char *method;
    const char *path;    /* {name} stands for one segment and {name}* for the rest, passed on under
                            that name */
    const char *handler; /* a function in SQL */
    const char *query;   /* its parameters, as in "limit, after"; NULL if it has none */
    const char *role;    /* in the console, the least that may call it */
    void (*start)(struct call *call); /* optional: runs in place of call_handler */
    call_finish_fn *finish;           /* optional: runs in place of replying with the JSON */
    bool is_public;
    bool only_reads;     /* although its method is not GET */
    bool calls_provider; /* so it counts towards a user's share of those calls */
    bool takes_key;      /* a customer's key may call it */
    bool reads_own_body; /* its start does, and the call has none until then */
    bool takes_note;     /* in the console, its handler has a use for the reason that was given */
    int status_if_short; /* optional: in place of 402 */
};

/* Routes with one way of admitting callers, and one shape of error. */
struct surface {
    const char *prefix;
    const struct route *routes; /* ends with a NULL method */
    bool is_strict;             /* a query parameter that the route lacks is refused */
    /* Optional; first of all. Returns true if it has answered the request. */
    bool (*prepare)(struct service *service, struct http_request *request);
    /* Leads to call_proceed or call_refuse, now or later. */
    void (*admit)(struct call *call);
    /* fields is the text of a JSON object with "code" and any details. */
    void (*refuse)(struct http_request *request, int status, const char *message,
                   const char *fields);
};

struct call {
    struct service *service;
    struct http_request *request; /* NULL for the daemon's own call, whose handler never refuses */
    const struct route *route;
    json_t *context; /* the SQL handler's `request` */
    struct buf body;
    struct buf aside;                 /* the long strings of a body of over 1 MiB */
    void *owner;                      /* for the route's own use */
    void (*ended)(struct call *call); /* optional: runs as the call ends, in whatever way */

    const struct surface *surface; /* private */
    const char *handler;
    call_finish_fn *finish;
    char *line;     /* that it waits in while it is at the database, if any */
    double began_s; /* its present visit to the database */
    int attempts;
};

void surface_handle(const struct surface *surface, struct service *service,
                    struct http_request *request);

/* Reads the query, the body and the Idempotency-Key, and starts the route. */
void call_proceed(struct call *call);
/* Whether it comes from a user, by token, cookie or key. */
bool call_is_users(const struct call *call);
/* Runs the route's handler, or another one. */
void call_handler(struct call *call);
void call_sql(struct call *call, const char *handler, call_finish_fn *finish);

/* The line in which the call waits for its user's or its account's other requests, or NULL. */
const char *call_line(struct call *call);
/* Runs the route's handler before all others in that line. The call has waited since began_s. */
void call_handler_first(struct call *call);
/* Its body, or "{}". */
const char *call_body(const struct call *call);

/* These end the call. call_end is for one whose request has been answered in another way. */
void call_reply(struct call *call, const char *json);
void call_refuse(struct call *call, int status, const char *code, const char *message);
void call_refuse_field(struct call *call, const char *field, const char *fault);
void call_refuse_for_database(struct call *call, const struct db_result *result);
void call_end(struct call *call);
