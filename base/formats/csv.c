#include "base/formats/csv.h"

#include "base/text/text.h"

#include <string.h>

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
    struct csv_reader *r = context;
    const char *text = bytes != NULL ? bytes : "";
    trim(&text, &length);
    buf_add(&r->row.offsets, &r->row.texts.length, sizeof(size_t));
    buf_add(&r->row.texts, text, length);
    buf_add_char(&r->row.texts, '\0');
    r->row.count++;
    r->has_text = r->has_text || length > 0;
}

static void on_row_end(UNUSED int terminator, void *context)
{
    ((struct csv_reader *)context)->has_ended = true;
}

/* libcsv would also skip a tab, which may be the separator. */
static int is_space(unsigned char c)
{
    return c == ' ';
}

void csv_reader_open(struct csv_reader *r, FILE *file, char separator, size_t line)
{
    *r = (struct csv_reader){.file = file, .next_line = line};
    csv_init(&r->parser, CSV_STRICT | CSV_STRICT_FINI | CSV_REPALL_NL);
    csv_set_delim(&r->parser, (unsigned char)separator);
    csv_set_space_func(&r->parser, is_space);
    csv_set_realloc_func(&r->parser, xrealloc);
    csv_set_blk_size(&r->parser, BUFSIZ);
}

/* Gives the parser a line at a time, so that it never goes past the row's end. */
static void read_row(struct csv_reader *r)
{
    char piece[BUFSIZ];
    for (size_t total = 0; !r->has_ended && !r->is_broken;) {
        if (fgets(piece, sizeof piece, r->file) == NULL) {
            r->is_broken = csv_fini(&r->parser, on_cell, on_row_end, r) != 0;
            return;
        }
        size_t length = strlen(piece);
        total += length;
        r->next_line += text_ends(piece, "\n");
        r->is_broken = total > CSV_ROW_BYTES_MAX ||
                       csv_parse(&r->parser, piece, length, on_cell, on_row_end, r) != length;
    }
}

bool csv_reader_next(struct csv_reader *r)
{
    while (!r->is_broken) {
        r->row.line = r->next_line;
        r->row.count = 0;
        buf_truncate(&r->row.texts, 0);
        buf_truncate(&r->row.offsets, 0);
        r->has_text = r->has_ended = false;
        read_row(r);
        if (r->has_text || !r->has_ended)
            return r->has_text && !r->is_broken;
    }
    return false;
}

void csv_reader_close(struct csv_reader *r)
{
    csv_free(&r->parser);
    csv_row_free(&r->row);
}

const char *csv_cell(const struct csv_row *row, size_t column)
{
    if (column >= row->count)
        return "";
    size_t offset;
    memcpy(&offset, row->offsets.data + column * sizeof offset, sizeof offset);
    return row->texts.data + offset;
}

void csv_row_free(struct csv_row *row)
{
    buf_free(&row->texts);
    buf_free(&row->offsets);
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
