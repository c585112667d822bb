#include "daemon/import/header.h"

#include "base/text/text.h"

#include <ctype.h>

enum { SEARCHED_BYTES = 1 << 16, SEARCHED_LINES = 200, NAME_SIZE = 40 };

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
static size_t count_named(const struct csv_row *row, const char *const *names, size_t names_max,
                          size_t *place)
{
    size_t count = 0;
    for (size_t n = 0; n < names_max && names[n] != NULL; n++) {
        for (size_t i = 0; i < row->count; i++) {
            if (is_same_name(csv_cell(row, i), names[n])) {
                *place = i;
                count++;
            }
        }
    }
    return count;
}

/* Fills in the header as if the row were its format's header. */
static void place_columns(struct header *header, const struct csv_row *row)
{
    header->line = row->line;
    for (size_t i = 0; i < IMPORT_COLUMNS_MAX; i++) {
        const struct import_column *column = &header->format->columns[i];
        header->places[i] = SIZE_MAX;
        size_t count = count_named(row, column->names, 1, &header->places[i]);
        if (count == 0)
            count = count_named(row, column->names, COLUMN_NAMES_MAX, &header->places[i]);
        header->found += column->is_required && count > 0;
        if (column->is_required && count == 0)
            header->missing = column->names[0];
        if (count > 1)
            header->doubled = column->names[0];
    }
}

static bool is_whole(const struct header *header)
{
    return header->found > 0 && header->missing == NULL;
}

/* A whole header beats a partial one, and the first whole one any that follows. */
static bool is_better(const struct header *header, const struct header *best)
{
    return !is_whole(best) && (is_whole(header) || header->found > best->found);
}

/* Each line is tried with each separator, as with a wrong one the names do not come apart. So the
 * lines above the header need not be CSV at all. */
static struct header search(FILE *text, const struct import_format *const *formats,
                            size_t *broken_line)
{
    struct header best = {0};
    long offset = 0;
    for (size_t line = 1; line <= SEARCHED_LINES && offset < SEARCHED_BYTES && !is_whole(&best);
         line++) {
        bool is_broken = true;
        for (const char *separator = ",;\t|"; *separator != '\0'; separator++) {
            struct csv_reader csv;
            fseek(text, offset, SEEK_SET);
            csv_reader_open(&csv, text, *separator, line);
            bool has_row = csv_reader_next(&csv) && csv.row.line == line;
            for (size_t i = 0; has_row && formats[i] != NULL; i++) {
                struct header tried = {
                    .format = formats[i], .separator = *separator, .offset = offset};
                place_columns(&tried, &csv.row);
                best = is_better(&tried, &best) ? tried : best;
            }
            is_broken = is_broken && csv.is_broken;
            csv_reader_close(&csv);
        }
        *broken_line = *broken_line == 0 && is_broken ? line : *broken_line;
        fseek(text, offset, SEEK_SET);
        for (int c = 0; c != '\n' && c != EOF; offset++)
            c = getc(text);
        if (feof(text))
            break;
    }
    return best;
}

void refuse_broken_row(struct faults *faults, size_t line)
{
    faults_add(faults, line,
               "a quote is not closed, or is out of place, or the row is over 1 MiB; put a cell "
               "that has quotes "
               "in quotes, and double those inside it");
}

/* The last format is the one that people make themselves. */
static void refuse_headless(struct faults *faults, const struct import_format *const *formats)
{
    struct buf others = {0};
    for (; formats[1] != NULL; formats++)
        buf_printf(&others, ", and %s must keep its own", formats[0]->title);
    faults_add(faults, 0, "there is no header; %s must have the columns %s and %s%s",
               formats[0]->title, formats[0]->columns[0].names[0], formats[0]->columns[1].names[0],
               buf_text(&others));
    buf_free(&others);
}

bool header_find(struct header *header, FILE *text, const struct import_format *const *formats,
                 struct faults *faults)
{
    size_t broken_line = 0;
    *header = search(text, formats, &broken_line);
    if (header->found == 0 && broken_line > 0)
        refuse_broken_row(faults, broken_line);
    else if (header->found == 0)
        refuse_headless(faults, formats);
    else if (header->missing != NULL)
        faults_add(faults, header->line,
                   "the header has no column %s; add it, or rename the one that holds it",
                   header->missing);
    else if (header->doubled != NULL)
        faults_add(faults, header->line,
                   "several columns could be %s; give that name to the right one alone",
                   header->doubled);
    else
        return true;
    return false;
}
