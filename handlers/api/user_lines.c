#include "handlers/api/user_lines.h"

#include "base/runtime/loop.h"

#include <assert.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

enum { LINE_LENGTH_MAX = 200 };
static const double WAIT_S_MAX = 8;

struct place {
    STAILQ_ENTRY(place) link;
    user_turn_fn *turn;
    void *context;
    double deadline;
};

/* It exists while one of the user's requests has its turn. */
struct line {
    char *user;
    size_t length;
    STAILQ_HEAD(, place) waiting;
};

struct user_lines {
    void *tree;
};

static int compare(const void *a, const void *b)
{
    return strcmp(((const struct line *)a)->user, ((const struct line *)b)->user);
}

static struct line *line_of(struct user_lines *lines, const char *user)
{
    struct line **found = tfind(&(struct line){.user = (char *)user}, &lines->tree, compare);
    return found != NULL ? *found : NULL;
}

bool user_lines_join(struct user_lines *lines, const char *user, user_turn_fn *turn, void *context)
{
    struct line *line = line_of(lines, user);
    if (line == NULL) {
        line = xcalloc(1, sizeof *line);
        line->user = xstrdup(user);
        STAILQ_INIT(&line->waiting);
        must(tsearch(line, &lines->tree, compare));
        turn(context, false);
        return true;
    }
    if (line->length == LINE_LENGTH_MAX)
        return false;
    struct place *place = xcalloc(1, sizeof *place);
    *place =
        (struct place){.turn = turn, .context = context, .deadline = monotonic_s() + WAIT_S_MAX};
    STAILQ_INSERT_TAIL(&line->waiting, place, link);
    line->length++;
    return true;
}

void user_lines_leave(struct user_lines *lines, const char *user)
{
    struct line *line = line_of(lines, user);
    assert(line != NULL);
    struct place *first = STAILQ_FIRST(&line->waiting);
    if (first == NULL) {
        tdelete(line, &lines->tree, compare);
        free(line->user);
        free(line);
        return;
    }
    struct place next = *first;
    STAILQ_REMOVE_HEAD(&line->waiting, link);
    line->length--;
    free(first);
    next.turn(next.context, monotonic_s() > next.deadline);
}

struct user_lines *user_lines_new(void)
{
    return xcalloc(1, sizeof(struct user_lines));
}

void user_lines_free(struct user_lines *lines)
{
    assert(lines->tree == NULL);
    free(lines);
}
