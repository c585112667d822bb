/* Timers that call the outside world. A daemon leases each, so that no transaction stays open
 * during the call, and renews the lease while it runs; if the daemon dies, another takes over.
 * So an errand may run more than once. */
#pragma once

#include "base/postgres/db.h"

#include <jansson.h>
#include <sys/queue.h>

struct errands;

struct errand {
    char *kind, *key;
    int attempts; /* this one included */
    json_t *payload;
    void *lane_context;

    LIST_ENTRY(errand) link; /* private */
    struct lane *lane;
    char *version;
};

/* Must lead to exactly one errand_done or errand_retry, which end the errand's life. */
typedef void errand_fn(struct errand *errand);

struct errands *errands_new(struct event_base *base, struct db *db);
/* At most running_max of the lane's errands run at once in this daemon. */
void errands_add_lane(struct errands *errands, const char *name, int running_max, errand_fn *run,
                      void *context);
void errands_wake(struct errands *errands);
void errands_drain(struct errands *errands);
bool errands_are_idle(const struct errands *errands);
/* Every errand must have ended. */
void errands_free(struct errands *errands);

void errand_done(struct errand *errand);
void errand_retry(struct errand *errand, double after_s);
/* Starts none of this errand's lane for a while: the other side has asked us to slow down. */
void errand_pause_lane(struct errand *errand, double seconds);
/* A jittered wait that doubles with each attempt, from first_s up to longest_s. */
double errand_backoff_s(const struct errand *errand, double first_s, double longest_s);
