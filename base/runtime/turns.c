#include "base/runtime/turns.h"

#include "base/mem.h"

#include <stdlib.h>

struct turn {
    TAILQ_ENTRY(turn) link;
    struct turns *turns;
    size_t bytes;
    bool has_begun;
    void (*begun)(void *context);
    void *context;
};

void turns_init(struct turns *turns, size_t room)
{
    turns->room = room;
    TAILQ_INIT(&turns->waiting);
}

bool turns_are_awaited(const struct turns *turns)
{
    return !TAILQ_EMPTY(&turns->waiting);
}

/* NULL if nobody waits, or the first in line does not fit. */
static struct turn *begin_next(struct turns *turns)
{
    struct turn *next = TAILQ_FIRST(&turns->waiting);
    if (next == NULL || next->bytes > turns->room)
        return NULL;
    TAILQ_REMOVE(&turns->waiting, next, link);
    turns->room -= next->bytes;
    next->has_begun = true;
    return next;
}

struct turn *turn_ask(struct turns *turns, size_t bytes, void (*begun)(void *context),
                      void *context)
{
    struct turn *turn = xcalloc(1, sizeof *turn);
    *turn = (struct turn){.turns = turns, .bytes = bytes, .begun = begun, .context = context};
    TAILQ_INSERT_TAIL(&turns->waiting, turn, link);
    if (turn == TAILQ_FIRST(&turns->waiting))
        begin_next(turns);
    return turn;
}

bool turn_has_begun(const struct turn *turn)
{
    return turn != NULL && turn->has_begun;
}

bool turn_is_awaited(const struct turn *turn)
{
    return turn != NULL && !turn->has_begun;
}

void turn_end(struct turn *turn)
{
    if (turn == NULL)
        return;
    struct turns *turns = turn->turns;
    if (turn->has_begun)
        turns->room += turn->bytes;
    else
        TAILQ_REMOVE(&turns->waiting, turn, link);
    free(turn);
    for (struct turn *next; (next = begin_next(turns)) != NULL;)
        next->begun(next->context);
}
