/* Fills {{name}} in a text. */
#pragma once

#include "base/buf.h"

#include <jansson.h>

typedef void template_escape_fn(struct buf *out, const char *value);

/* For the inside of a JSON string. */
void template_escape_json(struct buf *out, const char *value);

/* values is an object of strings. {{name|text}} falls back on text, and a bare name on nothing.
 * {{name:one|several}} is the form that agrees with that number.
 * What a value holds is never filled in its turn. */
void template_fill(struct buf *out, const char *text, const json_t *values,
                   template_escape_fn *escape);

/* Whether each {{name}} in text is one of names, which ends with NULL. If not, adds what to mend.
 */
bool template_has_only(const char *text, const char *const *names, struct buf *fault);
