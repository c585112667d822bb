/* Showing users' text to an operator. Nothing that passes through here can steer a terminal:
 * control characters, and those that reorder a line, are written as \u001b is. */
#pragma once

#include "base/buf.h"

#include <jansson.h>
#include <stdio.h>

/* Keeps line ends. */
void terminal_print(FILE *out, const char *text);

struct column {
    const char *key; /* in each row; in capitals, the heading */
    bool is_number;
};

/* rows is an array of objects from json_parse. columns ends with a NULL key. */
void print_table(const json_t *rows, const struct column *columns);
/* One line for each of keys, which ends with NULL, that has a value. */
void print_record(const json_t *record, const char *const *keys);
