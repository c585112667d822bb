#include "base/formats/events.h"

#include <string.h>

#define DATA_FIELD "data:"
enum line { IN_NAME, IN_DATA, IN_OTHER };

void event_reader_end(struct event_reader *r)
{
    if (r->has_data)
        r->ended(r->context);
    r->has_data = r->is_bare = false;
}

static void end_line(struct event_reader *r)
{
    if (r->line == IN_DATA)
        r->data(r->context, "\n", 1);
    else if (r->line == IN_NAME && r->column == 0)
        event_reader_end(r);
    r->line = IN_NAME;
    r->column = 0;
}

/* Returns whether it has used the byte. */
static bool read_name(struct event_reader *r, char c)
{
    r->is_bare |= r->column == 0 && c == '{';
    if (!r->is_bare && c != DATA_FIELD[r->column++]) {
        r->line = IN_OTHER;
    } else if (r->is_bare || r->column == strlen(DATA_FIELD)) {
        r->line = IN_DATA;
        r->has_data = true;
    }
    return !r->is_bare;
}

void event_reader_feed(struct event_reader *r, const char *bytes, size_t length)
{
    for (const char *at = bytes, *end = bytes + length; at < end;) {
        bool ends_pair = r->follows_return && *at == '\n';
        r->follows_return = *at == '\r';
        if (ends_pair) {
            at++;
        } else if (*at == '\r' || *at == '\n') {
            end_line(r);
            at++;
        } else if (r->line == IN_NAME) {
            at += read_name(r, *at);
        } else {
            const char *start = at;
            while (at < end && *at != '\r' && *at != '\n')
                at++;
            if (r->line == IN_DATA)
                r->data(r->context, start, (size_t)(at - start));
        }
    }
}
