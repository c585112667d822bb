/* A scenario as it runs, and what its steps share. */
#pragma once

#include "base/clients/fetch.h"
#include "tests/scenario/stand_in.h"
#include "tests/scenario/world.h"

#include <stdio.h>
#include <time.h>

/* Of a file that a step sends. It is more than a daemon takes. */
enum { SENT_FILE_BYTES_MAX = 17 << 20 };

struct run {
    struct world world;
    struct stand_in *stand_in;
    struct event_base *base;
    struct fetcher *fetcher;
    FILE *replies; /* where /v1 and /api replies are recorded, or NULL */

    json_t *variables;
    json_t *secrets; /* its keys: each spelling of every secret used so far */
    time_t t;        /* what ${t+...} counts from */
    time_t skew;     /* of the test clock */
    char *token;     /* for /api */
    char *header;    /* for the next request or rule */
    int orders;      /* how many in-any-order has tried */
    bool has_started, is_unsettled, expects_errors;
    struct buf fault; /* why the step failed */
};

/* words is the step after its first word, up to any "->"; expected is what follows that, or NULL.
 * Both have their variables filled in, and may be cut up. */
typedef bool step_fn(struct run *run, char *words, char *expected);

/* Runs one step's text. */
bool run_step(struct run *run, const char *text);
/* Says why the step failed, and returns false. */
bool failed(struct run *run, const char *format, ...) PRINTF_LIKE(2);
/* Cuts the first word off, and returns it; "" at the end. */
char *next_word(char **words);
/* The text with $name and ${t+30d} filled in. The caller frees it. */
char *fill_variables(struct run *run, const char *text);

/* Whether actual holds all that the JSON text expected does. It may set variables. */
bool json_fits(struct run *run, const char *expected, const json_t *actual);

/* Starts the first daemon, unless the scenario has started any itself. */
bool ensure_started(struct run *run);
bool await_ready(struct run *run, int index);
/* Waits until no work is due. */
bool settle(struct run *run);

/* Adds to what step_leaks searches for. */
void secret_note(struct run *run, const char *secret);
void secrets_note_settings(struct run *run);

bool step_request(struct run *run, const char *method, char *words, char *expected);
bool step_together(struct run *run, const char *text, char *expected);
step_fn step_send, step_as, step_header, step_balance, step_advance, step_at;
step_fn step_catalog, step_set, step_file, step_start, step_stop, step_kill, step_reload,
    step_postgres;
step_fn step_sql, step_run, step_logged, step_when, step_once, step_calls, step_leaks;
step_fn step_release, step_upgrade;
