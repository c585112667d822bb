/* Reads a JSON document of any size as it goes by, in pieces that may be cut anywhere, and keeps
 * none of it. It judges the structure, and leaves the spelling of strings and numbers to others. */
#pragma once

#include "base/formats/json.h"

enum { JSON_STREAM_TEXT_SIZE = 256 };

/* It is only borrowed. */
struct json_value {
    json_type type;    /* every number is JSON_REAL */
    const char *path;  /* the keys that lead to it, joined by dots; a list adds nothing */
    const char *key;   /* the last of those */
    bool is_item;      /* of a list */
    int depth;         /* how many objects and lists are around it */
    size_t start, end; /* its place in the document */
    size_t length;     /* a string's bytes once decoded, or the values in an object or a list */
    const char *text;  /* how a string or a number begins; an escape beyond ASCII shows as "?" */
};

typedef void json_value_fn(void *context, const struct json_value *value);

/* Set the first four, and leave the rest at zero. */
struct json_stream {
    json_value_fn *opened; /* for an object or a list, of which the end is not known yet */
    json_value_fn *ended;  /* for every value */
    void *context;
    bool joins_words; /* the key max_tokens is read as maxTokens */

    const char *fault; /* once there is one, the rest is passed over */

    int expected, token, depth; /* private */
    int escape_length;
    unsigned escape_code;
    size_t offset, start, length;
    char text[JSON_STREAM_TEXT_SIZE];
    struct buf path, levels;
    struct buf *copy;
    int copy_depth;
    size_t copy_bytes_max;
    const char *at, *copied_to;
};

void json_stream_feed(struct json_stream *stream, const char *bytes, size_t length);
/* From within `opened`: puts that value's own text in out, which is left empty if it is longer. */
void json_stream_copy(struct json_stream *stream, struct buf *out, size_t bytes_max);
/* Says whether the document was whole, and makes the stream ready for another. A string that was
 * cut short is reported as far as it came. */
bool json_stream_end(struct json_stream *stream);
void json_stream_free(struct json_stream *stream);
