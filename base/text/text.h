/* Small things about text: UTF-8, files as people save them, and near misses. */
#pragma once

#include "base/buf.h"

#include <stdint.h>
#include <stdio.h>

#define REPLACEMENT_CHARACTER "\xEF\xBF\xBD"

/* These take NULL, which equals nothing, and starts and ends with nothing. */
bool text_is(const char *text, const char *other);
bool text_starts(const char *text, const char *prefix);
bool text_ends(const char *text, const char *suffix);
/* Each list ends with NULL, as one from TEXTS does. A phrase may be anywhere, in any case. */
#define TEXTS(...) ((const char *const[]){__VA_ARGS__, NULL})
bool text_among(const char *text, const char *const *choices);
bool text_among_any_case(const char *text, const char *const *choices);
bool text_mentions(const char *text, const char *const *phrases);

/* The first, unless it is NULL. */
const char *either(const char *first, const char *second);

/* Cuts white space from both ends, in place. */
char *text_trim(char *text);
char *text_lower(char *text);
char *text_upper(char *text);

/* The size of the UTF-8 character at the start of bytes, which are not empty; 0 if it is broken. */
size_t text_next_char(const char *bytes, size_t length, uint32_t *code);
/* Whether bytes are UTF-8 without a NUL, which is what Postgres takes as text. */
bool text_is_clean(const char *bytes, size_t length);
/* Adds bytes, with a replacement character for each that text_is_clean would refuse. */
void text_add_clean(struct buf *out, const char *bytes, size_t length);
/* Writes control characters, and those that reorder a line, as \u001b is. kept lists those to leave
 * as they are, such as "\n". JSON stays JSON. */
void text_add_visible(struct buf *out, const char *text, const char *kept);

/* Whether text can be an id: not empty, at most bytes_max long, with no control characters. */
bool text_is_id(const char *text, size_t bytes_max);
bool text_is_email(const char *text);
/* Whether text is an http or https URL with a host and no white space. */
bool text_is_url(const char *text);

/* Copies in to out as UTF-8 with "\n" line ends and no byte order mark, and stops once it is past
 * bytes_max. The encoding is one that iconv knows, or NULL for UTF-8; it is never guessed.
 * Returns 0, or the number of the first line that is not such text. */
MUST_CHECK size_t text_decode(FILE *in, const char *encoding, FILE *out, size_t bytes_max);
/* The same in place. */
MUST_CHECK size_t text_decode_file(struct buf *file, const char *encoding);

/* Finds what a misspelt word was meant to be: start with {word}, offer each candidate, and read
 * best, which stays NULL if none is close. */
struct suggestion {
    const char *word;
    const char *best;
    size_t distance;
};
void suggestion_offer(struct suggestion *suggestion, const char *candidate);
