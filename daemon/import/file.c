#include "daemon/import/file.h"

#include "base/crypto/crypto.h"
#include "base/formats/json.h"
#include "base/text/template.h"
#include "base/text/text.h"
#include "daemon/import/dumped.h"
#include "daemon/import/header.h"
#include "handlers/providers/provider.h"

#include <ctype.h>
#include <errno.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { FILE_MIB_MAX = 256 };

/* The text is gone through three times: to see how it is written, to check it, and to give its
 * rows. */
struct import_reader {
    FILE *text;
    struct import_options options;
    struct header header;
    struct csv_row names; /* the header's cells */
    struct csv_reader csv;
    unsigned marks, orders; /* all that the file shows */
    size_t named, width;    /* how many columns have a name, and how many cells a row may have */
    size_t last_line;
    void *seen; /* a tree of struct seen */
    struct faults *faults;
};

static bool is_workbook(FILE *text)
{
    char start[5] = "";
    rewind(text);
    return fgets(start, sizeof start, text) != NULL && text_is(start, "PK\3\4");
}

/* Into a file of its own, as the input may be a pipe. A container may have no /tmp to write to. */
static bool decode(struct import_reader *r, FILE *input)
{
    const size_t bytes_max = (size_t)FILE_MIB_MAX << 20;
    r->text = tmpfile();
    if (r->text == NULL)
        r->text = must(fdopen(memfd_create("import", MFD_CLOEXEC), "w+"));
    size_t bad_line = text_decode(input, r->options.encoding, r->text, bytes_max);
    if (ferror(input))
        faults_add(r->faults, 0, "cannot read it: %s", strerror(errno));
    else if (fflush(r->text) != 0 || ferror(r->text))
        faults_add(r->faults, 0, "cannot make a working copy in /tmp: %s", strerror(errno));
    else if (bad_line == 0 && !feof(input))
        faults_add(r->faults, 0, "it is over %d MiB; split it", FILE_MIB_MAX);
    else if (is_workbook(r->text))
        faults_add(r->faults, 0, "this is a workbook or an archive; save the sheet as CSV");
    else if (bad_line > 0)
        faults_add(r->faults, bad_line,
                   "this is not %s text; save the sheet as CSV in UTF-8, or name the file's "
                   "--encoding, such as "
                   "Windows-1252 or UTF-16",
                   either(r->options.encoding, "UTF-8"));
    else
        return true;
    return false;
}

/* The only format that will do, or else each provider's export and then opening balances. */
static bool find_header(struct import_reader *r)
{
    const struct import_format *formats[PROVIDERS_MAX + 2] = {0}, **next = formats;
    for (size_t i = 0; r->options.format == NULL && providers[i] != NULL; i++)
        if (providers[i]->billing != NULL && providers[i]->billing->export != NULL)
            *next++ = providers[i]->billing->export;
    *next = r->options.format != NULL ? r->options.format : &format_balances;
    return header_find(&r->header, r->text, formats, r->faults);
}

/* Goes to the first row under the header. */
static void start_rows(struct import_reader *r)
{
    tdestroy(r->seen, free);
    r->seen = NULL;
    csv_reader_close(&r->csv);
    csv_row_free(&r->names);
    fseek(r->text, r->header.offset, SEEK_SET);
    csv_reader_open(&r->csv, r->text, r->header.separator, r->header.line);
    csv_reader_next(&r->csv);
    r->names = r->csv.row;
    r->csv.row = (struct csv_row){0};
}

/* Learns what the rows show of how the file is written. */
static void survey(struct import_reader *r)
{
    const struct csv_row *row = &r->csv.row;
    size_t narrowest = SIZE_MAX;
    for (start_rows(r); csv_reader_next(&r->csv); r->last_line = row->line) {
        narrowest = row->count < narrowest ? row->count : narrowest;
        for (size_t i = 0; i < IMPORT_COLUMNS_MAX; i++) {
            const char *cell = csv_cell(row, r->header.places[i]);
            if (r->header.format->columns[i].type == CELL_NUMBER)
                r->marks |= mark_shown(cell);
            else if (r->header.format->columns[i].type == CELL_MOMENT)
                r->orders |= order_shown(cell);
        }
    }
    r->width = narrowest > r->names.count ? narrowest : r->names.count;
    for (r->named = r->names.count; csv_cell(&r->names, r->named - 1)[0] == '\0';)
        r->named--;
}

static const char *read_number(const struct import_reader *r, const char *cell, struct decimal *out)
{
    if (dumped_float(cell, r->options.mark, out))
        return NULL;
    enum spelled spelled = spelled_number(cell, r->options.mark, out);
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

static const char *read_moment(const struct import_reader *r, const char *cell,
                               char out[MOMENT_TEXT_SIZE])
{
    const struct import_format *format = r->header.format;
    /* Another separator means that a spreadsheet has saved the file, in its own way. */
    bool is_as_made = r->orders == ORDER_UNKNOWN && r->header.separator == ',' &&
                      format->own_date_shape != NULL && has_shape(cell, format->own_date_shape);
    enum spelled spelled = spelled_moment(cell, r->options.order, out);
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

static bool overflows(const struct import_reader *r, const struct csv_row *row)
{
    for (size_t i = r->named; i < row->count; i++)
        if (csv_cell(row, i)[0] != '\0')
            return true;
    return row->count > r->width;
}

/* As where two exports were joined. */
static bool repeats_header(const struct import_reader *r, const struct csv_row *row)
{
    for (size_t i = 0; i < r->named; i++)
        if (!text_is(csv_cell(row, i), csv_cell(&r->names, i)))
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

/* A row that has been read. Digests stand for its texts, so that a long file takes little memory.
 */
struct seen {
    unsigned char key[16], meaning[16];
    size_t line;
};

static void digest_member(const json_t *item, const char *name, unsigned char out[16])
{
    char *text = json_to_text(json_at(item, name));
    struct digest digest = sha256(text, strlen(text));
    memcpy(out, digest.bytes, 16);
    free(text);
}

static int compare_keys(const void *one, const void *other)
{
    return memcmp(one, other, sizeof((struct seen *)one)->key);
}

static bool is_repeat(struct import_reader *r, size_t line, json_t *item)
{
    const struct import_format *format = r->header.format;
    struct seen *seen = xcalloc(1, sizeof *seen);
    seen->line = line;
    digest_member(item, format->key, seen->key);
    if (format->meaning != NULL)
        digest_member(item, format->meaning, seen->meaning);
    const struct seen *earlier = *(struct seen **)must(tsearch(seen, &r->seen, compare_keys));
    if (earlier == seen)
        return false;
    if (format->meaning == NULL ||
        memcmp(earlier->meaning, seen->meaning, sizeof seen->meaning) != 0) {
        struct buf fault = {0};
        json_object_set_new(item, "earlier_line", json_sprintf("%zu", earlier->line));
        template_fill(&fault, format->repeat_fault, item, buf_add_text);
        faults_add(r->faults, line, "%s", fault.data);
        buf_free(&fault);
    }
    free(seen);
    return true;
}

static json_t *read_row(struct import_reader *r, const struct csv_row *source)
{
    const struct import_format *format = r->header.format;
    struct import_row row = {.is_last = source->line == r->last_line};
    struct decimal numbers[IMPORT_COLUMNS_MAX];
    char moments[IMPORT_COLUMNS_MAX][MOMENT_TEXT_SIZE];
    size_t faults_before = r->faults->count;
    if (overflows(r, source)) {
        faults_add(r->faults, source->line,
                   "the row has more cells than the header; put a cell that has a separator in "
                   "it, such as \"1,5\", in quotes");
        return NULL;
    }
    for (size_t i = 0; i < IMPORT_COLUMNS_MAX; i++) {
        const struct import_column *column = &format->columns[i];
        const char *cell = csv_cell(source, r->header.places[i]), *fault = NULL;
        row.cells[i] = is_empty(cell, column) ? NULL : cell;
        if (row.cells[i] != NULL && column->type == CELL_NUMBER) {
            fault = read_number(r, cell, &numbers[i]);
            row.cells[i] = numbers[i].text;
        } else if (row.cells[i] != NULL && column->type == CELL_MOMENT) {
            fault = read_moment(r, cell, moments[i]);
            row.cells[i] = moments[i];
        }
        if (fault != NULL)
            faults_add(r->faults, source->line, "%s \"%.60s\" %s", column->names[0], cell, fault);
    }
    if (r->faults->count == faults_before && format->fault_of(&row) != NULL)
        faults_add(r->faults, source->line, "%s", format->fault_of(&row));
    json_t *item = r->faults->count == faults_before ? format->read(&row) : NULL;
    if (item == NULL || is_repeat(r, source->line, item)) {
        json_decref(item);
        return NULL;
    }
    json_object_set_new(item, "line", json_integer((json_int_t)source->line));
    return item;
}

static json_t *unread_columns(const struct import_reader *r)
{
    json_t *names = must(json_array());
    for (size_t place = 0; place < r->named; place++) {
        const char *name = csv_cell(&r->names, place);
        bool is_read = name[0] == '\0';
        for (size_t i = 0; i < IMPORT_COLUMNS_MAX; i++)
            is_read = is_read || r->header.places[i] == place;
        if (!is_read)
            json_array_append_new(names, json_string(name));
    }
    return names;
}

static json_t *next_item(struct import_reader *r, size_t *passed_over)
{
    for (; csv_reader_next(&r->csv); ++*passed_over) {
        json_t *item = repeats_header(r, &r->csv.row) ? NULL : read_row(r, &r->csv.row);
        if (item != NULL)
            return item;
    }
    if (ferror(r->text))
        faults_add(r->faults, 0, "cannot read the working copy: %s", strerror(errno));
    else if (r->csv.is_broken)
        refuse_broken_row(r->faults, r->csv.row.line);
    return NULL;
}

bool import_file_open(struct import_file *file, FILE *input, const struct import_options *options,
                      struct faults *faults)
{
    struct import_reader *r = xcalloc(1, sizeof *r);
    *r = (struct import_reader){.options = *options, .faults = faults};
    *file = (struct import_file){.reader = r};
    size_t faults_before = faults->count;
    if (!decode(r, input) || !find_header(r))
        return false;
    survey(r);
    file->format = r->header.format;
    file->unread_columns = unread_columns(r);
    start_rows(r);
    for (json_t *item; (item = next_item(r, &file->passed_over)) != NULL; file->rows++)
        json_decref(item);
    start_rows(r);
    return faults->count == faults_before;
}

json_t *import_file_next(struct import_file *file)
{
    return next_item(file->reader, &(size_t){0});
}

void import_file_close(struct import_file *file)
{
    struct import_reader *r = file->reader;
    json_decref(file->unread_columns);
    tdestroy(r->seen, free);
    csv_reader_close(&r->csv);
    csv_row_free(&r->names);
    fclose(r->text);
    free(r);
}
