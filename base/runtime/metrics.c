#include "base/runtime/metrics.h"

#include <string.h>

enum { BUCKETS_MAX = 16 };

struct series {
    struct series *next;
    char *values[2];
    double sum, count, buckets[BUCKETS_MAX];
};

static struct metric *metrics;

static struct series *series_of(struct metric *metric, const char *first, const char *second)
{
    first = first != NULL ? first : "";
    second = second != NULL ? second : "";
    if (metric->series == NULL) {
        metric->next = metrics;
        metrics = metric;
    }
    struct series **link = &metric->series;
    while (*link != NULL &&
           (strcmp((*link)->values[0], first) != 0 || strcmp((*link)->values[1], second) != 0))
        link = &(*link)->next;
    if (*link == NULL) {
        *link = xcalloc(1, sizeof **link);
        (*link)->values[0] = xstrdup(first);
        (*link)->values[1] = xstrdup(second);
    }
    return *link;
}

void metric_add(struct metric *metric, const char *first, const char *second, double amount)
{
    series_of(metric, first, second)->sum += amount;
}

void metric_observe(struct metric *metric, const char *first, double value)
{
    struct series *series = series_of(metric, first, NULL);
    series->sum += value;
    series->count++;
    for (size_t i = 0; i < BUCKETS_MAX && metric->buckets[i] > 0; i++)
        series->buckets[i] += value <= metric->buckets[i];
}

static void write_series(struct buf *out, const struct metric *metric, const struct series *series)
{
    struct buf labels = {0};
    for (size_t i = 0; i < COUNT_OF(metric->labels) && metric->labels[i] != NULL; i++)
        buf_printf(&labels, "%s%s=\"%s\"", i > 0 ? "," : "", metric->labels[i], series->values[i]);
    const char *name = metric->name, *set = buf_text(&labels);
    if (metric->buckets == NULL) {
        buf_printf(out, "%s{%s} %.15g\n", name, set, series->sum);
    } else {
        for (size_t i = 0; i < BUCKETS_MAX && metric->buckets[i] > 0; i++)
            buf_printf(out, "%s_bucket{%s,le=\"%g\"} %.15g\n", name, set, metric->buckets[i],
                       series->buckets[i]);
        buf_printf(out, "%s_bucket{%s,le=\"+Inf\"} %.15g\n", name, set, series->count);
        buf_printf(out, "%s_sum{%s} %.15g\n%s_count{%s} %.15g\n", name, set, series->sum, name, set,
                   series->count);
    }
    buf_free(&labels);
}

void metrics_write(struct buf *out)
{
    for (const struct metric *metric = metrics; metric != NULL; metric = metric->next) {
        buf_printf(out, "# HELP %s %s\n# TYPE %s %s\n", metric->name, metric->help, metric->name,
                   metric->buckets != NULL ? "histogram" : "counter");
        for (const struct series *series = metric->series; series != NULL; series = series->next)
            write_series(out, metric, series);
    }
}
