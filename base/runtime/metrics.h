/* This process's counters, in Prometheus's text format. A metric is a static of the file that
 * counts it. Label values are names of ours, never a user's text. */
#pragma once

#include "base/buf.h"

struct metric {
    const char *name;
    const char *help;
    const char *labels[2];
    const double *buckets; /* for a histogram: rising bounds, ending with 0 */

    struct series *series; /* private */
    struct metric *next;
};

/* Adds to a counter; adding 0 makes the series exist, so that its first rise can be seen. */
void metric_add(struct metric *metric, const char *first, const char *second, double amount);
void metric_observe(struct metric *metric, const char *first, double value);

void metrics_write(struct buf *out);
