/* A user's requests go to the database one at a time, so that nobody can take all of its
 * connections. They would mostly wait for the same account's lock there anyway. */
#pragma once

#include "base/mem.h"

#include <stdbool.h>

struct user_lines;

/* is_too_late: it has waited for long, and should be refused. Either way, call user_lines_leave. */
typedef void user_turn_fn(void *context, bool is_too_late);

struct user_lines *user_lines_new(void);
/* Every turn must have ended. */
void user_lines_free(struct user_lines *lines);

/* Calls turn, now or when those before it have left. False if that user's line is full. */
MUST_CHECK bool user_lines_join(struct user_lines *lines, const char *user, user_turn_fn *turn,
                                void *context);
/* Ends the user's turn, and begins their next one. */
void user_lines_leave(struct user_lines *lines, const char *user);
