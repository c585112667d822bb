#include "base/text/text.h"

#include <ctype.h>
#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

bool text_is(const char *text, const char *other)
{
    return text != NULL && other != NULL && strcmp(text, other) == 0;
}

bool text_starts(const char *text, const char *prefix)
{
    return text != NULL && prefix != NULL && strncmp(text, prefix, strlen(prefix)) == 0;
}

bool text_ends(const char *text, const char *suffix)
{
    return text != NULL && strlen(text) >= strlen(suffix) &&
           strcmp(text + strlen(text) - strlen(suffix), suffix) == 0;
}

bool text_among(const char *text, const char *const *choices)
{
    for (; *choices != NULL; choices++)
        if (text_is(text, *choices))
            return true;
    return false;
}

const char *either(const char *first, const char *second)
{
    return first != NULL ? first : second;
}

char *text_trim(char *text)
{
    size_t start = strspn(text, " \t\r\n"), end = strlen(text);
    while (end > start && isspace((unsigned char)text[end - 1]))
        end--;
    memmove(text, text + start, end - start);
    text[end - start] = '\0';
    return text;
}

char *text_lower(char *text)
{
    for (char *c = text; *c != '\0'; c++)
        *c = (char)tolower((unsigned char)*c);
    return text;
}

char *text_upper(char *text)
{
    for (char *c = text; *c != '\0'; c++)
        *c = (char)toupper((unsigned char)*c);
    return text;
}

size_t utf8_char_length(const char *bytes, size_t length)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *b = (const unsigned char *)bytes;
    if (length == 0 || b[0] < 0x80)
        return length > 0;
    size_t count = b[0] >= 0xF8 ? 0 : b[0] >= 0xF0 ? 4 : b[0] >= 0xE0 ? 3 : b[0] >= 0xC0 ? 2 : 0;
    if (count == 0 || count > length)
        return 0;
    uint32_t code = b[0] & (0xFFU >> (count + 1));
    for (size_t i = 1; i < count; i++) {
        if ((b[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (b[i] & 0x3FU);
    }
    bool is_surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code >= smallest[count] && code <= 0x10FFFF && !is_surrogate ? count : 0;
}

static size_t clean_prefix(const char *bytes, size_t length)
{
    size_t at = 0, step;
    while (at < length && bytes[at] != '\0' &&
           (step = utf8_char_length(bytes + at, length - at)) > 0)
        at += step;
    return at;
}

bool text_is_clean(const char *bytes, size_t length)
{
    return clean_prefix(bytes, length) == length;
}

void text_add_clean(struct buf *out, const char *bytes, size_t length)
{
    for (size_t at = 0;; at++) {
        size_t clean = clean_prefix(bytes + at, length - at);
        buf_add(out, bytes + at, clean);
        at += clean;
        if (at == length)
            return;
        buf_add_text(out, REPLACEMENT_CHARACTER);
    }
}

bool text_is_id(const char *text, size_t bytes_max)
{
    if (text == NULL)
        return false;
    size_t length = 0;
    while (text[length] != '\0' && !iscntrl((unsigned char)text[length]))
        length++;
    return text[length] == '\0' && length > 0 && length <= bytes_max;
}

bool text_is_email(const char *text)
{
    if (!text_is_id(text, 255) || strpbrk(text, " <>,;\"") != NULL)
        return false;
    const char *at = strchr(text, '@');
    return at != NULL && at != text && at[1] != '\0' && strchr(at + 1, '@') == NULL;
}

bool text_is_url(const char *text)
{
    size_t scheme = text_starts(text, "https://") ? 8 : text_starts(text, "http://") ? 7 : 0;
    return scheme > 0 && text_is_id(text, 4096) && strchr(text, ' ') == NULL &&
           strcspn(text + scheme, "/?#") > 0;
}

/* Converts as much as can be; false if that was not all. */
static bool convert(struct buf *file, const char *encoding)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    struct buf out = {0};
    size_t in_left = file->length, room = file->length * 3;
    buf_reserve(&out, room);
    char *in = file->data, *end = out.data;
    iconv(converter, &in, &in_left, &end, &room);
    iconv_close(converter);
    *end = '\0';
    out.length = (size_t)(end - out.data);
    buf_free(file);
    *file = out;
    return in_left == 0;
}

static const char *wide_encoding(const struct buf *file)
{
    if (file->length < 2)
        return NULL;
    if (memcmp(file->data, "\xFF\xFE", 2) == 0 || (file->data[0] != 0 && file->data[1] == 0))
        return "UTF-16LE";
    if (memcmp(file->data, "\xFE\xFF", 2) == 0 || (file->data[0] == 0 && file->data[1] != 0))
        return "UTF-16BE";
    return NULL;
}

size_t text_decode_file(struct buf *file, const char *fallback)
{
    buf_reserve(file, 0);
    const char *encoding = wide_encoding(file);
    if (encoding == NULL && !text_is_clean(file->data, file->length))
        encoding = fallback;
    bool is_whole = encoding == NULL || convert(file, encoding);
    size_t clean = clean_prefix(file->data, file->length), kept = 0, line = 1;
    is_whole = is_whole && clean == file->length;

    for (size_t i = text_starts(file->data, "\xEF\xBB\xBF") ? 3 : 0; i < clean; i++) {
        char c = file->data[i];
        if (c == '\r' && file->data[i + 1] == '\n')
            continue;
        if (c == '\r')
            c = '\n';
        line += c == '\n';
        file->data[kept++] = c;
    }
    buf_truncate(file, kept);
    return is_whole ? 0 : line;
}

/* Levenshtein's distance, without regard to case. */
static size_t edit_distance(const char *a, const char *b)
{
    size_t b_length = strlen(b);
    size_t *row = xcalloc(b_length + 1, sizeof *row);
    for (size_t j = 0; j <= b_length; j++)
        row[j] = j;
    for (; *a != '\0'; a++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= b_length; j++) {
            size_t replaced =
                diagonal + (tolower((unsigned char)*a) != tolower((unsigned char)b[j - 1]));
            size_t skipped = 1 + (row[j] < row[j - 1] ? row[j] : row[j - 1]);
            diagonal = row[j];
            row[j] = replaced < skipped ? replaced : skipped;
        }
    }
    size_t distance = row[b_length];
    free(row);
    return distance;
}

void suggestion_offer(struct suggestion *suggestion, const char *candidate)
{
    size_t length = strlen(suggestion->word);
    if (length > 100)
        return;
    size_t distance = edit_distance(suggestion->word, candidate);
    if (distance <= 1 + length / 4 &&
        (suggestion->best == NULL || distance < suggestion->distance)) {
        suggestion->best = candidate;
        suggestion->distance = distance;
    }
}
