#include "handlers/api/lines.h"

#include "base/mem.h"

#include <assert.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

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
    return xcalloc(1, sizeof(struct lines));
}

void lines_free(struct lines *lines)
{
    assert(lines->tree == NULL);
    free(lines);
}
