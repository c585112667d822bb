/* Where a setting's text comes from. Names here are without their CREDITD_. */
#pragma once

#include "base/text/faults.h"

#include <jansson.h>

struct sources {
    struct faults *faults;
    struct buf *kept;        /* pointers to every value, which the settings free */
    const char *file;        /* of NAME=value lines, or NULL */
    const char *credentials; /* a folder with one file for each secret, or NULL */
    json_t *lines;           /* name -> [value, line number, whether it was in quotes] */
    json_t *unprefixed;      /* the file's other lines: name -> value */
    json_t *asked;           /* every name that was looked up -> whether it has a value */
};

void sources_open(struct sources *sources, const char *file, const char *credentials,
                  struct buf *kept, struct faults *faults);
/* Adds an allocation, or NULL, to those that are kept, and returns it. */
void *sources_keep(const struct sources *sources, void *value);
/* The value, trimmed and kept; NULL if it is unset or blank. The environment comes
 * before the file, and in each NAME before NAME_FILE; a credential is last. */
char *sources_get(struct sources *sources, const char *name);
/* The same for a text of several lines, which keeps its indentation and may have comments. */
char *sources_get_document(struct sources *sources, const char *name);
/* The same for a URL, with a fault for anything else. */
char *sources_get_url(struct sources *sources, const char *name);
/* The items between its commas, which end with NULL; NULL if there are none. */
char **sources_get_list(struct sources *sources, const char *name);
/* A variable that has no prefix, from the environment or else the file. */
char *sources_get_unprefixed(const struct sources *sources, const char *name);
void sources_fault_unprefixed(struct sources *sources, const char *name, const char *message);
/* Adds a fault that says where the setting was given. */
void sources_fault(struct sources *sources, const char *name, const char *format, ...)
    PRINTF_LIKE(3);
/* Of the names that were given and never looked up, a near miss is a fault, and the rest warnings.
 */
void sources_close(struct sources *sources, struct buf *warnings);

/* Whether url is a scheme and a host, and no more. */
bool url_is_origin(const char *url);
/* In place. url may be NULL. */
char *url_without_last_slash(char *url);
