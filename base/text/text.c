#include "base/text/text.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <unistr.h>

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

bool text_among_any_case(const char *text, const char *const *choices)
{
    for (; text != NULL && *choices != NULL; choices++)
        if (strcasecmp(text, *choices) == 0)
            return true;
    return false;
}

bool text_mentions(const char *text, const char *const *phrases)
{
    for (; text != NULL && *phrases != NULL; phrases++)
        if (strcasestr(text, *phrases) != NULL)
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

static size_t clean_prefix(const char *bytes, size_t length)
{
    length = length > 0 ? strnlen(bytes, length) : 0;
    const char *broken = (const char *)u8_check((const uint8_t *)bytes, length);
    return broken != NULL ? (size_t)(broken - bytes) : length;
}

bool text_is_clean(const char *bytes, size_t length)
{
    return clean_prefix(bytes, length) == length;
}

size_t text_next_char(const char *bytes, size_t length, uint32_t *code)
{
    int size = u8_mbtoucr(code, (const uint8_t *)bytes, length);
    return size > 0 ? (size_t)size : 0;
}

void text_add_clean(struct buf *out, const char *bytes, size_t length)
{
    size_t added = 0;
    for (size_t at = 0; at < length;) {
        uint32_t code;
        size_t size = text_next_char(bytes + at, length - at, &code);
        if (size > 0 && code != 0) {
            at += size;
        } else {
            buf_add(out, bytes + added, at - added);
            buf_add_text(out, REPLACEMENT_CHARACTER);
            added = ++at;
        }
    }
    buf_add(out, bytes + added, length - added);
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

size_t text_decode(FILE *in, const char *encoding, FILE *out, size_t bytes_max)
{
    iconv_t converter = iconv_open("UTF-8", either(encoding, "UTF-8"));
    if ((intptr_t)converter == -1)
        return 1;
    char raw[BUFSIZ], text[BUFSIZ], before = '\0';
    size_t raw_length = 0, line = 1, total = 0;
    bool is_text = true;
    for (bool has_more = true; has_more && is_text && total <= bytes_max;) {
        raw_length += fread(raw + raw_length, 1, sizeof raw - raw_length, in);
        has_more = raw_length > 0;
        char *from = raw, *end = text;
        size_t room = sizeof text;
        /* A block may end in mid-character. The last call gives what iconv has held back. */
        is_text = iconv(converter, has_more ? &from : NULL, &raw_length, &end, &room) != SIZE_MAX ||
                  (errno != EILSEQ && from > raw);
        memmove(raw, from, raw_length);
        size_t length = (size_t)(end - text), clean = clean_prefix(text, length);
        bool has_mark = total == 0 && clean >= 3 && memcmp(text, "\uFEFF", 3) == 0;
        for (size_t i = has_mark ? 3 : 0; i < clean; before = text[i++]) {
            if (text[i] != '\n' || before != '\r') {
                line += text[i] == '\r' || text[i] == '\n';
                putc_unlocked(text[i] == '\r' ? '\n' : text[i], out);
            }
        }
        is_text = is_text && clean == length;
        total += length;
    }
    iconv_close(converter);
    return is_text ? 0 : line;
}

size_t text_decode_file(struct buf *file, const char *encoding)
{
    struct buf text = {0};
    buf_reserve(file, 0);
    FILE *in = must(fmemopen(file->data, file->length, "r"));
    FILE *out = must(open_memstream(&text.data, &text.length));
    size_t bad_line = text_decode(in, encoding, out, SIZE_MAX);
    fclose(in);
    bool is_whole = ferror(out) == 0;
    must(fclose(out) == 0 && is_whole ? text.data : NULL);
    text.capacity = text.length + 1;
    buf_free(file);
    *file = text;
    return bad_line;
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

static bool steers(uint32_t code)
{
    return code < 0x20 || (code >= 0x7F && code <= 0x9F) || (code >= 0x2028 && code <= 0x202E) ||
           (code >= 0x2066 && code <= 0x2069);
}

void text_add_visible(struct buf *out, const char *text, const char *kept)
{
    for (const char *end = text + strlen(text); text < end;) {
        uint32_t code;
        size_t length = text_next_char(text, (size_t)(end - text), &code);
        if (length == 0)
            buf_add_text(out, REPLACEMENT_CHARACTER);
        else if (steers(code) && strchr(kept, *text) == NULL)
            buf_printf(out, "\\u%04x", code);
        else
            buf_add(out, text, length);
        text += length > 0 ? length : 1;
    }
}
