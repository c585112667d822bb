#include "daemon/doctor/findings.h"

#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/cli/terminal.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static const char *const verdict_names[] = {[FOUND_OK] = "ok",
                                            [FOUND_SKIPPED] = "skipped",
                                            [FOUND_NOTE] = "note",
                                            [FOUND_WARNING] = "warning",
                                            [FOUND_FAULT] = "fault"};

/* Gives the newest finding a sentence, which it takes. A provider's words may be part of it. */
static void add_sentence(const struct findings *findings, const char *key, const char *verdict,
                         const char *subject, char *text)
{
    size_t length = strlen(text);
    text[length - (length > 0 && text[length - 1] == '.')] = '\0';
    text[0] = (char)toupper((unsigned char)text[0]);
    json_set_text(json_array_get(findings->all, json_array_size(findings->all) - 1), key, text);
    if (!findings->is_for_program) {
        struct buf safe = {0};
        text_add_visible(&safe, text, "");
        printf("%-8s %-10s %s.\n", verdict, subject, buf_text(&safe));
        fflush(stdout);
        buf_free(&safe);
    }
    free(text);
}

void found(struct findings *findings, enum verdict verdict, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    findings->counts[verdict]++;
    json_array_append_new(findings->all,
                          json_pack("{s:s, s:s, s:n, s:n}", "subject", findings->subject, "status",
                                    verdict_names[verdict], "message", "mend"));
    add_sentence(findings, "message", verdict_names[verdict], findings->subject,
                 xvasprintf(format, arguments));
    va_end(arguments);
}

void mend_by(struct findings *findings, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    add_sentence(findings, "mend", "", "", xvasprintf(format, arguments));
    va_end(arguments);
}

void found_lines(struct findings *findings, enum verdict verdict, const char *text)
{
    const char *opening = verdict == FOUND_FAULT  ? "Not sound"
                          : verdict == FOUND_NOTE ? "Changed"
                                                  : "In doubt";
    for (size_t length; (length = strcspn(text, "\n")) > 0; text += length + (text[length] == '\n'))
        found(findings, verdict, "%s: %.*s", opening, (int)length, text);
}

void findings_close(struct findings *findings)
{
    const size_t *counts = findings->counts;
    if (findings->is_for_program) {
        json_t *report =
            json_pack("{s:I, s:I, s:O}", "faults", (json_int_t)counts[FOUND_FAULT], "warnings",
                      (json_int_t)counts[FOUND_WARNING], "findings", findings->all);
        char *text = must(json_dumps(report, JSON_INDENT(2)));
        terminal_print(stdout, text);
        putchar('\n');
        free(text);
        json_decref(report);
    } else {
        printf("\nFaults: %zu. Warnings: %zu. Skipped: %zu.\n", counts[FOUND_FAULT],
               counts[FOUND_WARNING], counts[FOUND_SKIPPED]);
    }
    json_decref(findings->all);
}
