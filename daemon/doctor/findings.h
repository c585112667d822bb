/* What the doctor has found. For people each is printed at once, as the next may take a while. */
#pragma once

#include "base/mem.h"

#include <jansson.h>
#include <stdbool.h>

enum verdict { FOUND_OK, FOUND_SKIPPED, FOUND_NOTE, FOUND_WARNING, FOUND_FAULT };

struct findings {
    const char *subject; /* of those to come; borrowed */
    json_t *all;
    size_t counts[FOUND_FAULT + 1];
    bool is_for_program;
};

/* Each takes a sentence with no full stop. A mend belongs to the finding before it. */
void found(struct findings *findings, enum verdict verdict, const char *format, ...) PRINTF_LIKE(3);
void mend_by(struct findings *findings, const char *format, ...) PRINTF_LIKE(2);
/* One for each line of a text whose lines name their own mends. */
void found_lines(struct findings *findings, enum verdict verdict, const char *text);

/* Prints the totals, or everything as JSON, and frees the findings. */
void findings_close(struct findings *findings);
