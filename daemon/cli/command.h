/* A command is one file and one const entry, listed in main.c. */
#pragma once

#include "base/mem.h"

#include <stdbool.h>

enum { COMMAND_OPTIONS_MAX = 12 };
/* Beside EXIT_SUCCESS, and EXIT_FAILURE for what was refused or found wrong. */
enum { EXIT_USAGE = 2, EXIT_NOT_FOUND = 3, EXIT_UNAVAILABLE = 4 };

struct command_option {
    const char *name;
    const char *value; /* what --help calls its value; NULL for a switch */
    const char *help;
};

struct arguments {
    const struct command *command;
    char **words; /* what is not an option; ends with NULL */
    int count;
    const char *values[COMMAND_OPTIONS_MAX];
};

struct command {
    const char *name;
    const char *usage; /* of its words */
    const char *summary;
    const char *details; /* optional */
    const char *example;
    int words_min, words_max;
    struct command_option options[COMMAND_OPTIONS_MAX];
    int (*run)(const struct arguments *arguments);
};

/* The option's value, "" for a switch, or NULL if it was not given. */
const char *option(const struct arguments *arguments, const char *name);

/* Each prints "creditd: ..." on standard error, and returns the exit status. */
int complain(int status, const char *format, ...) PRINTF_LIKE(2);
int usage_error(const struct command *command, const char *format, ...) PRINTF_LIKE(2);

/* Reads the options in argv, which starts after the command's name, and runs it or shows its help.
 */
int command_main(const struct command *command, char **argv);
