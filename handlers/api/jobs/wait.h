/* GET of a job with ?wait=: the reply is put off until the job ends. A waiting request has no
 * connection to the database; one query, a few times a second, looks after them all. */
#pragma once

#include "handlers/api/call.h"

struct job_waits *job_waits_new(struct event_base *base, struct db *db);
/* Close its db first. Requests that still wait then get 503. */
void job_waits_free(struct job_waits *waits);

/* A route's finish, for a handler that replies with a job. */
void job_wait_finish(struct call *call, const char *job);
