/* Form and URL encoding, on libevent. Its own reader of forms would fail on a field with no "=". */
#pragma once

#include "base/buf.h"

#include <jansson.h>

/* Decodes %XX, and in a form also "+". A "%" that starts no escape stands for itself, and a
 * NUL that is not escaped ends the text. */
void percent_decode(struct buf *out, const char *text, size_t length, bool is_form);
void percent_encode(struct buf *out, const char *text);

/* Decodes the field at *at and steps past it. False at the end of the form. */
bool form_next(const char **at, const char *end, struct buf *name, struct buf *value);
/* Adds the decoded value of the first field called name. False if there is none. */
bool form_field(const char *form, size_t length, const char *name, struct buf *value);
/* All fields, as an object of strings; NULL if one is not clean text. form may be NULL. */
json_t *form_to_json(const char *form);

/* Appends name=value, unless value is NULL. */
void form_add(struct buf *form, const char *name, const char *value);
