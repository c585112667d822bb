/* Stepping through the text of a JSON document without parsing it, so that its size costs no
 * memory. Malformed text is never read past its end. */
#pragma once

#include <stdbool.h>

struct scanner {
    const char *at, *end;
};

/* The next character that is not white space, which stays unread; NUL at the end. */
char scan_peek(struct scanner *scanner);
/* Steps over that character, if it is the expected one. */
bool scan_take(struct scanner *scanner, char expected);
/* From a string's opening quote to after its closing one. */
void scan_skip_string(struct scanner *scanner);
/* Stops at the comma or the bracket that follows the value. */
void scan_skip_value(struct scanner *scanner);
/* Narrows the scanner to the value at a path such as "data.output". False if there is none. */
bool scan_enter(struct scanner *scanner, const char *path);
