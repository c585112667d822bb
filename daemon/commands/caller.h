/* An operator's command calls the handlers that the API calls, so the same rules hold, and each
 * change is recorded with who made it.
 *
 * The first failure is said on standard error and kept in status. Every call after it does nothing,
 * so a command reads as its straight path. */
#pragma once

#include "daemon/cli/command.h"
#include "daemon/cli/terminal.h"
#include "daemon/database/connection.h"

#define JSON_OPTION \
    { \
        "json", NULL, "Print JSON, in the shape that the API gives it" \
    }

struct caller {
    const struct arguments *arguments;
    struct connection connection;
    int status;
    char *operator_name;
    json_t *request, *query, *body; /* of the next call; the request holds the query */
    char *reply_text;               /* of the last call */
    json_t *reply;                  /* the same, with its fractions as strings */
};

void caller_open(struct caller *caller, const struct arguments *arguments);
/* Returns the command's exit status. */
int caller_close(struct caller *caller);
bool caller_is_ok(const struct caller *caller);

/* Each calls a handler and says whether it agreed. The request and the body are kept. */
bool caller_read(struct caller *caller, const char *handler);
bool caller_write(struct caller *caller, const char *handler);
/* Runs a statement. If it gives a value, that is JSON and becomes the reply. */
bool caller_run(struct caller *caller, const struct query *query);

/* Sets the request's account to the one with that id, email or claim code. */
bool caller_find_account(struct caller *caller, const char *name);
/* Copies an option, if it was given, into object under its own name. */
void caller_pass_option(const struct caller *caller, json_t *object, const char *name);
/* Sets key to the option's moment, if it was given: a date, a time, or a duration back from now. */
void caller_pass_moment(struct caller *caller, json_t *object, const char *name, const char *key);

/* Prints the reply if --json was given. Returns whether it is still to be printed as text. */
bool caller_wants_text(const struct caller *caller);
/* Prints a page of a list, and how to get the next one. */
void print_page(const json_t *page, const struct column *columns);
