/* Reads server-sent events as they go by, in pieces that may be cut anywhere, and keeps none. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Set the first three, and leave the rest at zero. */
struct event_reader {
    /* The next bytes of an event's data, with the space before each line and a newline after it.
     * JSON that a server sends bare, where an event should be, counts as one's data. */
    void (*data)(void *context, const char *bytes, size_t length);
    void (*ended)(void *context); /* for each event that had data */
    void *context;

    int line; /* private */
    size_t column;
    bool has_data, is_bare, follows_return;
};

void event_reader_feed(struct event_reader *reader, const char *bytes, size_t length);
/* Ends an event that lacks its blank line. */
void event_reader_end(struct event_reader *reader);
