/* Reads a model's reply as it goes by, for what it has cost. It keeps none of the output. */
#pragma once

#include "base/buf.h"
#include "handlers/providers/models/format.h"

#include <stdint.h>

struct meter;

/* The texts are the meter's, and NULL where the reply had none. */
struct metered {
    const char *first_usage, *last_usage; /* JSON objects, which Postgres is sure to take */
    const char *model, *tier;
    int64_t searches;
    int64_t output_tokens, uncounted_tokens; /* estimates: of all, and of what no usage covers */
    bool has_output, has_ended, has_failed;
    bool has_unread; /* some of it made no sense */
};

struct meter *meter_new(const struct model_format *format, bool is_event_stream);
void meter_feed(struct meter *meter, const char *bytes, size_t length);
/* Once, after the last bytes. is_cut: the connection did not end as it should. */
struct metered meter_end(struct meter *meter, bool is_cut);
/* Takes NULL. */
void meter_free(struct meter *meter);
