#include "daemon/import/file.h"

#include "base/formats/csv.h"
#include "base/text/text.h"
#include "daemon/import/dumped.h"
#include "handlers/providers/provider.h"

#include <ctype.h>
#include <stdint.h>
#include <string.h>

#define USUAL_ENCODING "Windows-1252"
enum { HEADER_SEARCH_BYTES = 1 << 16, NAME_SIZE = 40 };
static const size_t NOWHERE = SIZE_MAX;

/* The only one that will do, or else each provider's export and then opening balances. Ends with
 * NULL. */
static void list_formats(const struct import_format *formats[PROVIDERS_MAX + 1],
                         const struct import_format *only)
{
    for (size_t i = 0; only == NULL && providers[i] != NULL; i++)
        if (providers[i]->billing != NULL && providers[i]->billing->export != NULL)
            *formats++ = providers[i]->billing->export;
    formats[0] = only != NULL ? only : &format_balances;
    formats[1] = NULL;
}

struct layout {
    const struct import_format *format;
    char separator;
    size_t header, line;               /* its place among the rows, and in the file */
    size_t places[IMPORT_COLUMNS_MAX]; /* of the format's columns */
    size_t found;                      /* how many of the required ones */
    const char *missing, *doubled;     /* a column's name, if any is */
};

struct reader {
    struct layout layout;
    struct csv_table table;
    const struct import_options *options;
    unsigned marks, orders; /* all that the file shows */
    size_t named, width;    /* how many columns have a name, and how many cells a row may have */
    struct faults *faults;
};

/* Accented letters and symbols in UTF-8, which in a legacy encoding would be nonsense. */
static bool has_utf8(const struct buf *bytes)
{
    for (size_t i = 0; i < bytes->length; i++)
        if (utf8_char_length(bytes->data + i, bytes->length - i) >
            (bytes->data[i] == '\xC3' ? 1U : 2U))
            return true;
    return false;
}

static bool decode(struct import_file *file, struct buf *bytes, const char *encoding,
                   struct faults *faults)
{
    if (text_starts(buf_text(bytes), "PK\3\4") || text_starts(buf_text(bytes), "\xD0\xCF\x11")) {
        faults_add(faults, 0, "this is a workbook or an archive; save the sheet as CSV");
        return false;
    }
    bool is_wide = memchr(buf_text(bytes), '\0', bytes->length) != NULL;
    if (encoding == NULL && !is_wide && !text_is_clean(bytes->data, bytes->length) &&
        !has_utf8(bytes))
        encoding = file->assumed_encoding = USUAL_ENCODING;
    size_t line = text_decode_file(bytes, encoding);
    if (line > 0)
        faults_add(faults, line,
                   "this is not %s text; save the file as UTF-8, or name its --encoding",
                   encoding != NULL ? encoding : "UTF-8 or UTF-16");
    return line == 0;
}

static const char *fold(const char *name, char out[NAME_SIZE])
{
    size_t length = 0;
    for (; *name != '\0' && length < NAME_SIZE - 1; name++)
        if (isalnum((unsigned char)*name))
            out[length++] = (char)tolower((unsigned char)*name);
    out[length] = '\0';
    return out;
}

static bool is_same_name(const char *name, const char *other)
{
    char folded[NAME_SIZE], other_folded[NAME_SIZE];
    return text_is(fold(name, folded), fold(other, other_folded));
}

/* How many of the row's cells have one of those names. Sets *place to the last. */
static size_t count_named(const struct csv_table *table, const struct csv_row *row,
                          const char *const *names, size_t names_max, size_t *place)
{
    size_t count = 0;
    for (size_t n = 0; n < names_max && names[n] != NULL; n++) {
        for (size_t i = 0; i < row->count; i++) {
            if (is_same_name(csv_cell(table, row, i), names[n])) {
                *place = i;
                count++;
            }
        }
    }
    return count;
}

/* Fills in the layout as if its row were its format's header. */
static void place_columns(struct layout *layout, const struct csv_table *table)
{
    const struct csv_row *row = &table->rows[layout->header];
    layout->line = row->line;
    for (size_t i = 0; i < IMPORT_COLUMNS_MAX; i++) {
        const struct import_column *column = &layout->format->columns[i];
        layout->places[i] = NOWHERE;
        size_t count = count_named(table, row, column->names, 1, &layout->places[i]);
        if (count == 0)
            count = count_named(table, row, column->names, COLUMN_NAMES_MAX, &layout->places[i]);
        layout->found += column->is_required && count > 0;
        if (column->is_required && count == 0)
            layout->missing = column->names[0];
        if (count > 1)
            layout->doubled = column->names[0];
    }
}

/* A whole header beats a partial one, and the first whole one any that follows. */
static bool is_better(const struct layout *layout, const struct layout *best)
{
    if (best->found > 0 && best->missing == NULL)
        return layout->missing == NULL && layout->line < best->line;
    return layout->missing == NULL || layout->found > best->found;
}

/* The header shows the separator: with any other, its names do not come apart. */
static struct layout find_layout(const struct buf *text, const struct import_format *only,
                                 size_t *broken_line)
{
    const struct import_format *formats[PROVIDERS_MAX + 1];
    list_formats(formats, only);
    struct layout best = {0};
    for (const char *separator = ",;\t|"; *separator != '\0'; separator++) {
        struct csv_table top;
        bool is_whole = text->length <= HEADER_SEARCH_BYTES;
        csv_table_read(&top, buf_text(text), is_whole ? text->length : HEADER_SEARCH_BYTES,
                       *separator);
        if (*separator == ',' || top.broken_line == 0)
            *broken_line = top.broken_line;
        for (size_t row = 0; row < top.count; row++) {
            for (size_t i = 0; formats[i] != NULL; i++) {
                struct layout tried = {
                    .format = formats[i], .separator = *separator, .header = row};
                place_columns(&tried, &top);
                best = is_better(&tried, &best) ? tried : best;
            }
        }
        csv_table_free(&top);
    }
    return best;
}

static void refuse_quotes(struct faults *faults, size_t line)
{
    faults_add(faults, line,
               "a quote is not closed, or is out of place; put a cell that has quotes "
               "in quotes, and double those inside it");
}

static void refuse_headless(struct faults *faults)
{
    struct buf others = {0};
    for (size_t i = 0; providers[i] != NULL; i++)
        if (providers[i]->billing != NULL && providers[i]->billing->export != NULL)
            buf_printf(&others, ", and %s must keep its own", providers[i]->billing->export->title);
    faults_add(faults, 0,
               "there is no header; opening balances need the columns account and credits%s",
               buf_text(&others));
    buf_free(&others);
}

static bool read_layout(struct reader *r, const struct buf *text)
{
    size_t broken_line = 0;
    const struct layout *layout = &r->layout;
    r->layout = find_layout(text, r->options->format, &broken_line);
    if (layout->found == 0 && broken_line > 0)
        refuse_quotes(r->faults, broken_line);
    else if (layout->found == 0 && r->options->format != NULL)
        faults_add(r->faults, 0, "there is no header; %s needs the columns %s and %s",
                   r->options->format->title, r->options->format->columns[0].names[0],
                   r->options->format->columns[1].names[0]);
    else if (layout->found == 0)
        refuse_headless(r->faults);
    else if (layout->missing != NULL)
        faults_add(r->faults, layout->line,
                   "the header has no column %s; add it, or rename the one that holds it",
                   layout->missing);
    else if (layout->doubled != NULL)
        faults_add(r->faults, layout->line,
                   "several columns could be %s; give that name to the right one alone",
                   layout->doubled);
    else
        return true;
    return false;
}

/* Learns what the rows show of how the file is written. */
static void survey(struct reader *r)
{
    const struct csv_row *header = &r->table.rows[r->layout.header];
    size_t narrowest = SIZE_MAX;
    for (const struct csv_row *row = header + 1; row < r->table.rows + r->table.count; row++) {
        narrowest = row->count < narrowest ? row->count : narrowest;
        for (size_t i = 0; i < IMPORT_COLUMNS_MAX; i++) {
            const char *cell = csv_cell(&r->table, row, r->layout.places[i]);
            if (r->layout.format->columns[i].type == CELL_NUMBER)
                r->marks |= mark_shown(cell);
            else if (r->layout.format->columns[i].type == CELL_MOMENT)
                r->orders |= order_shown(cell);
        }
    }
    r->width = narrowest > header->count ? narrowest : header->count;
    for (r->named = header->count; csv_cell(&r->table, header, r->named - 1)[0] == '\0';)
        r->named--;
}

static const char *read_number(const struct reader *r, const char *cell, struct decimal *out)
{
    if (dumped_float(cell, r->options->mark, out))
        return NULL;
    enum spelled spelled = spelled_number(cell, r->options->mark, out);
    if (spelled == SPELLED_TWO_WAYS)
        spelled = spelled_number(cell, (enum decimal_mark)r->marks, out);
    if (spelled == SPELLED_TWO_WAYS)
        return "is ambiguous: its mark may set apart thousands or decimals; say which is the "
               "decimal one with --decimal point or --decimal comma";
    if (spelled == SPELLED_BADLY && spelled_number(cell, MARK_UNKNOWN, out) != SPELLED_BADLY)
        return "does not have the decimal mark that --decimal names";
    return spelled == SPELLED_BADLY ? "is not a number of up to 12 digits and 9 decimals, with no "
                                      "unit or exponent, such as 1500 or 2.5"
                                    : NULL;
}

static bool has_shape(const char *text, const char *shape)
{
    for (; *text != '\0'; text++, shape++)
        if (*shape != (isdigit((unsigned char)*text) ? '0' : *text))
            return false;
    return *shape == '\0';
}

static const char *read_moment(const struct reader *r, const char *cell, char out[MOMENT_TEXT_SIZE])
{
    const struct import_format *format = r->layout.format;
    /* Another separator means that a spreadsheet has saved the file, in its own way. */
    bool is_as_made = r->orders == ORDER_UNKNOWN && r->layout.separator == ',' &&
                      format->own_date_shape != NULL && has_shape(cell, format->own_date_shape);
    enum spelled spelled = spelled_moment(cell, r->options->order, out);
    if (spelled == SPELLED_TWO_WAYS)
        spelled = spelled_moment(
            cell, is_as_made ? format->own_date_order : (enum date_order)r->orders, out);
    if (spelled == SPELLED_TWO_WAYS)
        return "is ambiguous: the day or the month may come first; say which with --dates dmy or "
               "--dates mdy";
    if (spelled == SPELLED_BADLY && spelled_moment(cell, ORDER_UNKNOWN, out) != SPELLED_BADLY)
        return "is not in the order that --dates names";
    return spelled == SPELLED_BADLY
               ? "is not a date with a four-digit year, such as 2030-01-31 or 2030-01-31 12:00"
               : NULL;
}

static bool overflows(const struct reader *r, const struct csv_row *row)
{
    for (size_t i = r->named; i < row->count; i++)
        if (csv_cell(&r->table, row, i)[0] != '\0')
            return true;
    return row->count > r->width;
}

/* As where two exports were joined. */
static bool repeats_header(const struct reader *r, const struct csv_row *row)
{
    for (size_t i = 0; i < r->named; i++)
        if (!text_is(csv_cell(&r->table, row, i),
                     csv_cell(&r->table, &r->table.rows[r->layout.header], i)))
            return false;
    return true;
}

/* An id may be any text, so in a column that has to be there NULL is read as it stands. */
static bool is_empty(const char *cell, const struct import_column *column)
{
    if (column->type == CELL_MOMENT)
        return cell[0] == '\0' || dumped_is_never(cell);
    return cell[0] == '\0' ||
           (dumped_is_null(cell) && (column->type == CELL_NUMBER || !column->is_required));
}

static json_t *read_row(const struct reader *r, const struct csv_row *source, json_t *seen)
{
    struct import_row row = {.line = source->line,
                             .is_last = source == &r->table.rows[r->table.count - 1],
                             .seen = seen,
                             .faults = r->faults};
    struct decimal numbers[IMPORT_COLUMNS_MAX];
    char moments[IMPORT_COLUMNS_MAX][MOMENT_TEXT_SIZE];
    size_t faults_before = r->faults->count;
    if (overflows(r, source)) {
        faults_add(r->faults, row.line,
                   "the row has more cells than the header; put a cell that has a separator in "
                   "it, such as \"1,5\", in quotes");
        return NULL;
    }
    for (size_t i = 0; i < IMPORT_COLUMNS_MAX; i++) {
        const struct import_column *column = &r->layout.format->columns[i];
        const char *cell = csv_cell(&r->table, source, r->layout.places[i]), *fault = NULL;
        row.cells[i] = is_empty(cell, column) ? NULL : cell;
        if (row.cells[i] != NULL && column->type == CELL_NUMBER) {
            fault = read_number(r, cell, &numbers[i]);
            row.cells[i] = numbers[i].text;
        } else if (row.cells[i] != NULL && column->type == CELL_MOMENT) {
            fault = read_moment(r, cell, moments[i]);
            row.cells[i] = moments[i];
        }
        if (fault != NULL)
            faults_add(r->faults, row.line, "%s \"%.60s\" %s", column->names[0], cell, fault);
    }
    return r->faults->count == faults_before ? r->layout.format->read(&row) : NULL;
}

static json_t *unread_columns(const struct reader *r)
{
    json_t *names = must(json_array());
    for (size_t place = 0; place < r->named; place++) {
        const char *name = csv_cell(&r->table, &r->table.rows[r->layout.header], place);
        bool is_read = name[0] == '\0';
        for (size_t i = 0; i < IMPORT_COLUMNS_MAX; i++)
            is_read = is_read || r->layout.places[i] == place;
        if (!is_read)
            json_array_append_new(names, json_string(name));
    }
    return names;
}

static void read_rows(const struct reader *r, struct import_file *file)
{
    json_t *seen = must(json_object());
    for (size_t i = r->layout.header + 1; i < r->table.count; i++) {
        const struct csv_row *source = &r->table.rows[i];
        json_t *row = repeats_header(r, source) ? NULL : read_row(r, source, seen);
        if (row == NULL) {
            file->passed_over++;
            continue;
        }
        json_object_set_new(row, "line", json_integer((json_int_t)source->line));
        json_array_append_new(file->rows, row);
    }
    json_decref(seen);
}

bool import_file_read(struct import_file *file, struct buf *bytes,
                      const struct import_options *options, struct faults *faults)
{
    struct reader reader = {.options = options, .faults = faults};
    size_t faults_before = faults->count;
    *file = (struct import_file){0};
    if (!decode(file, bytes, options->encoding, faults) || !read_layout(&reader, bytes))
        return false;
    file->format = reader.layout.format;
    file->rows = must(json_array());
    csv_table_read(&reader.table, bytes->data, bytes->length, reader.layout.separator);
    if (reader.layout.header < reader.table.count) {
        survey(&reader);
        read_rows(&reader, file);
        file->unread_columns = unread_columns(&reader);
    }
    if (reader.table.broken_line > 0)
        refuse_quotes(faults, reader.table.broken_line);
    csv_table_free(&reader.table);
    if (faults->count == faults_before)
        return true;
    import_file_free(file);
    return false;
}

void import_file_free(struct import_file *file)
{
    json_decref(file->rows);
    json_decref(file->unread_columns);
    file->rows = file->unread_columns = NULL;
}
