#include "handlers/api/lines.h"

#include "base/crypto/crypto.h"
#include "base/mem.h"

#include <assert.h>
#include <jansson.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

enum { OWNERS_MAX = 20000 };

struct place {
    STAILQ_ENTRY(place) link;
    line_turn_fn *turn;
    void *context;
};

/* It exists while somebody has its turn. */
struct line {
    char *name;
    size_t length;
    STAILQ_HEAD(, place) waiting;
};

struct lines {
    void *tree;
    json_t *owners; /* by the digests of their secrets */
};

static int compare(const void *a, const void *b)
{
    return strcmp(((const struct line *)a)->name, ((const struct line *)b)->name);
}

static struct line *line_of(struct lines *lines, const char *name)
{
    struct line **found = tfind(&(struct line){.name = (char *)name}, &lines->tree, compare);
    return found != NULL ? *found : NULL;
}

void lines_note_owner(struct lines *lines, const char *secret, const char *user)
{
    struct digest key = sha256(secret, strlen(secret));
    if (json_object_size(lines->owners) >= OWNERS_MAX)
        json_object_clear(lines->owners);
    json_object_setn_new_nocheck(lines->owners, (char *)key.bytes, SHA256_SIZE, json_string(user));
}

const char *lines_owner_of(const struct lines *lines, const char *secret)
{
    struct digest key = sha256(secret, strlen(secret));
    return json_string_value(json_object_getn(lines->owners, (char *)key.bytes, SHA256_SIZE));
}

size_t lines_length(struct lines *lines, const char *name)
{
    const struct line *line = line_of(lines, name);
    return line != NULL ? line->length : 0;
}

static void begin_next_turn(struct lines *lines, struct line *line)
{
    for (struct place *first; (first = STAILQ_FIRST(&line->waiting)) != NULL; line->length--) {
        struct place next = *first;
        STAILQ_REMOVE_HEAD(&line->waiting, link);
        free(first);
        if (next.turn(next.context))
            return;
    }
    tdelete(line, &lines->tree, compare);
    free(line->name);
    free(line);
}

void lines_join(struct lines *lines, const char *name, bool goes_first, line_turn_fn *turn,
                void *context)
{
    struct line *line = line_of(lines, name);
    if (line == NULL) {
        line = xcalloc(1, sizeof *line);
        line->name = xstrdup(name);
        STAILQ_INIT(&line->waiting);
        must(tsearch(line, &lines->tree, compare));
    }
    struct place *place = xcalloc(1, sizeof *place);
    *place = (struct place){.turn = turn, .context = context};
    if (goes_first)
        STAILQ_INSERT_HEAD(&line->waiting, place, link);
    else
        STAILQ_INSERT_TAIL(&line->waiting, place, link);
    if (++line->length == 1)
        begin_next_turn(lines, line);
}

void lines_leave(struct lines *lines, const char *name)
{
    struct line *line = line_of(lines, name);
    assert(line != NULL);
    line->length--;
    begin_next_turn(lines, line);
}

struct lines *lines_new(void)
{
    struct lines *lines = xcalloc(1, sizeof *lines);
    lines->owners = must(json_object());
    return lines;
}

void lines_free(struct lines *lines)
{
    assert(lines->tree == NULL);
    json_decref(lines->owners);
    free(lines);
}
