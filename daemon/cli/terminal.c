#include "daemon/cli/terminal.h"

#include "base/formats/json.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>
#include <uniwidth.h>

enum { GAP = 2 };

void terminal_print(FILE *out, const char *text)
{
    struct buf safe = {0};
    text_add_visible(&safe, text, "\n");
    fputs(buf_text(&safe), out);
    buf_free(&safe);
}

/* In a terminal's cells. */
static int width_of(const char *text)
{
    return u8_strwidth((const uint8_t *)text, "UTF-8");
}

/* NULL if the value is absent or empty. The caller frees it. */
static char *shown(const json_t *value)
{
    bool is_nested = json_is_object(value) || json_is_array(value);
    if (value == NULL || json_is_null(value) ||
        (is_nested && json_object_size(value) + json_array_size(value) == 0))
        return NULL;
    char *text = json_is_string(value) ? xstrdup(json_string_value(value))
                                       : must(json_dumps(value, JSON_ENCODE_ANY));
    struct buf safe = {0};
    text_add_visible(&safe, text, "");
    free(text);
    return buf_take(&safe);
}

/* Row 0 is the heading. The caller frees it. */
static char *cell_of(const json_t *rows, size_t row, const struct column *column)
{
    if (row == 0)
        return text_upper(xstrdup(column->key));
    char *text = shown(json_object_get(json_array_get(rows, row - 1), column->key));
    return text != NULL ? text : xstrdup("-");
}

static int column_width(const json_t *rows, const struct column *column)
{
    int widest = 0;
    for (size_t row = 0; row <= json_array_size(rows); row++) {
        char *cell = cell_of(rows, row, column);
        int width = width_of(cell);
        widest = width > widest ? width : widest;
        free(cell);
    }
    return widest;
}

void print_table(const json_t *rows, const struct column *columns)
{
    size_t count = 1;
    while (columns[count].key != NULL)
        count++;
    int *widths = xcalloc(count, sizeof *widths);
    for (size_t i = 0; i < count; i++)
        widths[i] = column_width(rows, &columns[i]);

    for (size_t row = 0; row <= json_array_size(rows); row++) {
        int owed = 0; /* so that no line ends in spaces */
        for (size_t i = 0; i < count; i++) {
            char *cell = cell_of(rows, row, &columns[i]);
            int spare = widths[i] - width_of(cell);
            printf("%*s%s", owed + (columns[i].is_number ? spare : 0), "", cell);
            owed = GAP + (columns[i].is_number ? 0 : spare);
            free(cell);
        }
        putchar('\n');
    }
    free(widths);
}

void print_record(const json_t *record, const char *const *keys)
{
    size_t width = 0;
    for (const char *const *key = keys; *key != NULL; key++)
        width = strlen(*key) > width ? strlen(*key) : width;
    for (const char *const *key = keys; *key != NULL; key++) {
        char *text = shown(json_object_get(record, *key));
        if (text != NULL)
            printf("%-*s%s\n", (int)width + GAP, *key, text);
        free(text);
    }
}
