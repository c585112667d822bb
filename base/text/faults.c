#include "base/text/faults.h"

#include "base/text/text.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum { FAULTS_SHOWN_MAX = 50 };

void faults_add(struct faults *faults, size_t line, const char *format, ...)
{
    if (++faults->count > FAULTS_SHOWN_MAX) {
        if (faults->count == FAULTS_SHOWN_MAX + 1)
            buf_add_text(&faults->text, "and more: mend these first\n");
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    char *raw = xvasprintf(format, arguments);
    va_end(arguments);
    /* A quotation that was cut short may end in part of a character. */
    struct buf clean = {0};
    text_add_clean(&clean, raw, strlen(raw));
    free(raw);
    char *message = buf_take(&clean);
    for (char *c = message; *c != '\0'; c++)
        if (iscntrl((unsigned char)*c))
            *c = '?';
        else if (*c == '\xC2' && ((unsigned char)c[1] & 0xE0) == 0x80) /* the C1 controls */
            c[0] = c[1] = '?';
    if (line > 0)
        buf_printf(&faults->text, "%s:%zu: %s\n", faults->file, line, message);
    else
        buf_printf(&faults->text, "%s: %s\n", faults->file, message);
    free(message);
}
