/* Where a setting's text comes from. Names here are without their CREDITD_. */
#pragma once

#include "base/text/faults.h"

#include <jansson.h>

struct sources {
    struct faults *faults;
    const char *file;        /* of NAME=value lines, or NULL */
    const char *credentials; /* a folder with one file for each secret, or NULL */
    json_t *lines;           /* name -> [value, line number] */
    json_t *asked;           /* every name that was looked up */
};

void sources_open(struct sources *sources, const char *file, const char *credentials,
                  struct faults *faults);
/* The value, trimmed, which the caller frees; NULL if it is unset or blank. The environment comes
 * before the file, and in each NAME before NAME_FILE; a credential is last. */
char *sources_get(struct sources *sources, const char *name);
/* Adds a fault that says where the setting was given. */
void sources_fault(struct sources *sources, const char *name, const char *format, ...)
    PRINTF_LIKE(3);
/* Of the names that were given and never looked up, a near miss is a fault, and the rest warnings.
 */
void sources_close(struct sources *sources, struct buf *warnings);
