/* Requests that must go to the database one at a time, as those of one user do, wait in a line of
 * that name. So nobody can take all of its connections. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct lines;

/* Returns true if it keeps its turn until it calls lines_leave, and false if it is done with it. */
typedef bool line_turn_fn(void *context);

struct lines *lines_new(void);
/* Every turn must have ended. */
void lines_free(struct lines *lines);

/* Only the database knows whose a key or a cookie is. These remember what it has said, for a while.
 * The user is borrowed until the next note, and is NULL if the secret is not known. */
void lines_note_owner(struct lines *lines, const char *secret, const char *user);
const char *lines_owner_of(const struct lines *lines, const char *secret);

/* How many are in that line, with the one whose turn it is. */
size_t lines_length(struct lines *lines, const char *name);
/* Calls turn at once if the line is empty, or else when those before it have left. */
void lines_join(struct lines *lines, const char *name, bool goes_first, line_turn_fn *turn,
                void *context);
void lines_leave(struct lines *lines, const char *name);
