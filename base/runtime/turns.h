/* Shares out room in memory among those who each need much of it: first come, first served. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/queue.h>

struct turn;

/* Start with turns_init. */
struct turns {
    size_t room;
    TAILQ_HEAD(, turn) waiting;
};

void turns_init(struct turns *turns, size_t room);
bool turns_are_awaited(const struct turns *turns);

/* If the turn cannot begin at once, begun is called when it does, from within a turn_end. */
struct turn *turn_ask(struct turns *turns, size_t bytes, void (*begun)(void *context),
                      void *context);
/* These take NULL. */
bool turn_has_begun(const struct turn *turn);
bool turn_is_awaited(const struct turn *turn);
/* Frees the turn, whether or not it has begun. */
void turn_end(struct turn *turn);
