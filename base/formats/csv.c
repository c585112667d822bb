#include "base/formats/csv.h"

#include "base/text/text.h"

#include <csv.h>
#include <string.h>

struct reader {
    struct csv_table *table;
    struct csv_row row;
    size_t line;
    bool has_text;
    char separator;
    bool may_have_swallowed; /* a cell has a quote, and what would have ended it */
};

/* The bytes of the blank that text starts with, or 0. Blanks are Unicode's spaces, and the
 * invisible marks that come along when a cell is pasted from a page, or files are joined. */
static size_t blank_size(const char *text, size_t length)
{
    /* UTF-8 sorts as its code points do. */
    static const char *const ranges[][2] = {
        {"\t", "\r"},         {" ", " "},           {"\xC2\x85", "\xC2\x85"}, {"\u00A0", "\u00A0"},
        {"\u1680", "\u1680"}, {"\u2000", "\u200F"}, {"\u2028", "\u202F"},     {"\u205F", "\u2060"},
        {"\u3000", "\u3000"}, {"\uFEFF", "\uFEFF"}};
    for (size_t i = 0; i < COUNT_OF(ranges); i++) {
        size_t size = strlen(ranges[i][0]);
        if (size > length || memcmp(text, ranges[i][0], size) < 0)
            break;
        if (memcmp(text, ranges[i][1], size) <= 0)
            return size;
    }
    return 0;
}

static void trim(const char **text, size_t *length)
{
    for (size_t size; (size = blank_size(*text, *length)) > 0; *length -= size)
        *text += size;
    size_t visible_end = 0;
    for (size_t at = 0; at < *length;) {
        size_t size = blank_size(*text + at, *length - at);
        if (size > 0)
            at += size;
        else
            visible_end = ++at;
    }
    *length = visible_end;
}

static void on_cell(void *bytes, size_t length, void *context)
{
    struct reader *r = context;
    const char *text = bytes != NULL ? bytes : "";
    for (size_t i = 0; i < length; i++)
        r->line += text[i] == '\n';
    if (memchr(text, '"', length) != NULL &&
        (memchr(text, '\n', length) != NULL || memchr(text, r->separator, length) != NULL))
        r->may_have_swallowed = true;
    trim(&text, &length);
    buf_add(&r->table->offsets, &r->table->texts.length, sizeof(size_t));
    buf_add(&r->table->texts, text, length);
    buf_add_char(&r->table->texts, '\0');
    r->row.count++;
    r->has_text = r->has_text || length > 0;
}

static void on_row_end(UNUSED int terminator, void *context)
{
    struct reader *r = context;
    if (r->has_text)
        buf_add(&r->table->row_bytes, &r->row, sizeof r->row);
    r->row = (struct csv_row){.line = ++r->line, .first = r->row.first + r->row.count};
    r->has_text = false;
}

/* libcsv would also skip a tab, which may be the separator. */
static int is_space(unsigned char c)
{
    return c == ' ';
}

/* Whether the text is sure to have been read as it was meant. */
static bool parse(struct csv_table *table, const char *text, size_t length, char separator,
                  bool is_strict)
{
    *table = (struct csv_table){0};
    struct reader reader = {.table = table, .row.line = 1, .line = 1, .separator = separator};
    struct csv_parser parser;
    csv_init(&parser, is_strict ? CSV_STRICT | CSV_REPALL_NL : CSV_REPALL_NL);
    csv_set_delim(&parser, (unsigned char)separator);
    csv_set_space_func(&parser, is_space);
    csv_set_blk_size(&parser, 1 << 20);
    bool is_whole = csv_parse(&parser, text, length, on_cell, on_row_end, &reader) == length;
    csv_set_opts(&parser, CSV_STRICT | CSV_STRICT_FINI);
    if (!is_whole || csv_fini(&parser, on_cell, on_row_end, &reader) != 0)
        table->broken_line = reader.row.line;
    csv_free(&parser);
    table->rows = (void *)table->row_bytes.data;
    table->count = table->row_bytes.length / sizeof *table->rows;
    return table->broken_line == 0 && (is_strict || !reader.may_have_swallowed);
}

/* A stray quote, as in 27" screen, is forgiven if it cannot have swallowed other cells. */
void csv_table_read(struct csv_table *table, const char *text, size_t length, char separator)
{
    struct csv_table forgiven;
    if (parse(table, text, length, separator, true))
        return;
    if (parse(&forgiven, text, length, separator, false)) {
        csv_table_free(table);
        *table = forgiven;
    } else {
        csv_table_free(&forgiven);
    }
}

const char *csv_cell(const struct csv_table *table, const struct csv_row *row, size_t column)
{
    if (column >= row->count)
        return "";
    size_t offset;
    memcpy(&offset, table->offsets.data + (row->first + column) * sizeof offset, sizeof offset);
    return table->texts.data + offset;
}

void csv_table_free(struct csv_table *table)
{
    buf_free(&table->texts);
    buf_free(&table->offsets);
    buf_free(&table->row_bytes);
    *table = (struct csv_table){0};
}

/* Past whatever some reader may strip from the start of a cell. */
static const char *skip_strippable(const char *text, const char *end)
{
    while (text < end) {
        bool is_stripped = *text == '"' || (unsigned char)*text < ' ';
        size_t size = is_stripped ? 1 : blank_size(text, (size_t)(end - text));
        if (size == 0)
            break;
        text += size;
    }
    return text;
}

static bool starts_formula(const char *text)
{
    static const char *const signs[] = {"=", "+", "-", "@", "＝", "＋", "－", "＠"};
    for (size_t i = 0; i < COUNT_OF(signs); i++)
        if (text_starts(text, signs[i]))
            return true;
    return false;
}

void csv_add_text(struct buf *out, const char *text)
{
    struct buf safe = {0};
    const char *end = text + strlen(text);
    const char *visible = text; /* kept, so that a run of tabs or line ends is scanned once */
    /* A spreadsheet that expects another separator starts a cell after each of these as well. */
    for (const char *c = text; c < end; c++) {
        if (c == text || strchr(";\t\r\n", c[-1]) != NULL) {
            visible = skip_strippable(visible > c ? visible : c, end);
            if (starts_formula(visible))
                buf_add_char(&safe, '\'');
        }
        buf_add_char(&safe, *c);
    }
    size_t room = 2 * safe.length + 2;
    buf_reserve(out, room);
    out->length += csv_write(out->data + out->length, room, buf_text(&safe), safe.length);
    out->data[out->length] = '\0';
    buf_free(&safe);
}
