/* What the libFuzzer targets share. Each other file here is one target. */
#pragma once

#include "base/formats/json.h"
#include "base/text/faults.h"
#include "base/text/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The target. A NUL follows the input, and ASan watches the byte after that. */
void fuzz(const char *input, size_t length);

#define REQUIRE(property) ((property) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #property))
_Noreturn void fuzz_fail(const char *file, int line, const char *property);

/* A copy with nothing after it, for functions that take a length. The caller frees it. */
char *unterminated(const char *bytes, size_t length);
/* The text up to the next line end, which *at then follows. The caller frees it. */
char *next_line(const char **at);

/* Whether Postgres would take this as a jsonb object. */
bool is_storable_text(const char *json, size_t length);
/* Whether it would take the dump of this value, and find the same value there. */
bool is_storable(const json_t *value);
/* Whether there are faults, each a line that names the file and is safe to show in a terminal. */
bool is_list_of_faults(const struct faults *faults);
