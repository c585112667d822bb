/* Mail templates: ours, and the operator's in FOLDER/LOCALE/NAME.txt. folder may be NULL. */
#pragma once

#include "base/text/faults.h"

#include <jansson.h>

#define MAIL_SUBJECT "Subject:"

/* The operator's template if there is one, else ours, else the operator's in another language. It
 * is read each time, so edits need no restart. */
MUST_CHECK bool mail_template_read(const char *folder, const char *locale, const char *name,
                                   struct buf *text, struct buf *error);

/* Checks the operator's wording of each mail that creditd sends by itself. */
void mail_templates_check(const char *folder, struct faults *faults);
/* Whether the operator has a reminder of that name, and values has what it needs. */
MUST_CHECK bool mail_template_check_own(const char *folder, const char *name, const json_t *values,
                                        struct buf *fault);
