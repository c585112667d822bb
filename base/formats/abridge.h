/* Cutting a JSON document of any size down to one that json_parse takes, keeping its shape. */
#pragma once

#include "base/buf.h"

/* An abridged list ends with an object whose only member, of this name, counts what was left out.
 */
#define ABRIDGED_COUNT "(left out)"

/* Adds the document to out, if it is too large or too deep to be sure of being parsed, and says
 * whether it was. Long strings lose their middle, and lists and objects their end. No value takes
 * more than half of the room that is left, so one that is huge does not crowd out those after it.
 * Malformed text may stay malformed. */
bool json_abridge(const char *text, size_t length, struct buf *out);
