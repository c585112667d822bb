#include "base/formats/json_stream.h"

#include <ctype.h>
#include <string.h>

enum { KEY_BYTES_MAX = 100, ESCAPE_BYTES = 6 };
enum expected { A_VALUE, A_VALUE_OR_END, A_KEY, A_KEY_OR_END, A_COLON, A_COMMA_OR_END, NOTHING };
enum token { NO_TOKEN, IN_STRING, IN_KEY, IN_WORD };

/* An object or a list that is open. */
struct level {
    bool is_object;
    size_t start, count, path_length;
};

static struct level *innermost(const struct json_stream *s)
{
    return s->depth > 0 ? (struct level *)s->levels.data + s->depth - 1 : NULL;
}

static void report(struct json_stream *s, json_value_fn *to, json_type type, size_t end)
{
    const char *path = buf_text(&s->path), *dot = strrchr(path, '.');
    s->text[s->length < sizeof s->text ? s->length : sizeof s->text - 1] = '\0';
    to(s->context,
       &(struct json_value){.type = type,
                            .path = path,
                            .key = dot != NULL ? dot + 1 : path,
                            .is_item = s->depth > 0 && !innermost(s)->is_object,
                            .depth = s->depth,
                            .start = s->start,
                            .end = end,
                            .length = s->length,
                            .text = type == JSON_OBJECT || type == JSON_ARRAY ? "" : s->text});
}

static void end_value(struct json_stream *s, json_type type, size_t end)
{
    report(s, s->ended, type, end);
    s->token = NO_TOKEN;
    s->expected = s->depth > 0 ? A_COMMA_OR_END : NOTHING;
    if (s->depth > 0)
        innermost(s)->count++;
}

static void add_text(struct json_stream *s, const char *bytes, size_t length)
{
    size_t room = s->length < sizeof s->text ? sizeof s->text - s->length : 0;
    if (room > 0)
        memcpy(s->text + s->length, bytes, length < room ? length : room);
    s->length += length;
}

/* No key can pass for a path, or for a shorter key. */
static void end_key(struct json_stream *s)
{
    char key[KEY_BYTES_MAX + 1] = ".";
    size_t length = 1, kept = s->length < KEY_BYTES_MAX ? s->length : KEY_BYTES_MAX;
    for (size_t i = 0; i < kept; i++) {
        char c = s->text[i];
        if (s->joins_words && c == '_' && i + 1 < kept && islower((unsigned char)s->text[i + 1]))
            c = (char)toupper((unsigned char)s->text[++i]);
        key[length++] = (char)(c == '.' || c == '\0' ? '?' : c);
    }
    if (kept == 0)
        key[length++] = '?';
    buf_truncate(&s->path, innermost(s)->path_length);
    size_t skipped = s->path.length == 0;
    buf_add(&s->path, key + skipped, length - skipped);
    s->token = NO_TOKEN;
    s->expected = A_COLON;
}

static void end_word(struct json_stream *s, size_t end)
{
    if (s->text[0] == '-' || isdigit((unsigned char)s->text[0]))
        end_value(s, JSON_REAL, end);
    else if (s->length == 4 && memcmp(s->text, "null", 4) == 0)
        end_value(s, JSON_NULL, end);
    else if (s->length == 4 && memcmp(s->text, "true", 4) == 0)
        end_value(s, JSON_TRUE, end);
    else if (s->length == 5 && memcmp(s->text, "false", 5) == 0)
        end_value(s, JSON_FALSE, end);
    else
        s->fault = "it has a word that is not true, false or null";
}

/* Half of a surrogate pair stands for two of its character's four bytes. */
static void add_code(struct json_stream *s, unsigned code)
{
    if (code > 0 && code < 0x80)
        add_text(s, &(char){(char)code}, 1);
    else
        add_text(s, "???", code == 0 ? 1 : code < 0x800 || code >> 11 == 0xD800 >> 11 ? 2 : 3);
}

static void scan_escape(struct json_stream *s, char c)
{
    static const char letters[] = "\"\\/bfnrt", meanings[] = "\"\\/\b\f\n\r\t";
    const char *letter = memchr(letters, c, sizeof letters - 1);
    if (++s->escape_length == 2 && letter != NULL) {
        add_text(s, &meanings[letter - letters], 1);
        s->escape_length = 0;
    } else if (s->escape_length == 2 ? c != 'u' : !isxdigit((unsigned char)c)) {
        s->fault = "a string has a broken escape";
    } else if (s->escape_length == 2) {
        s->escape_code = 0;
    } else {
        s->escape_code =
            s->escape_code * 16 + (unsigned)(c <= '9' ? c - '0' : (c | ' ') - 'a' + 10);
    }
    if (s->escape_length == ESCAPE_BYTES) {
        add_code(s, s->escape_code);
        s->escape_length = 0;
    }
}

static void advance(struct json_stream *s, size_t length)
{
    s->at += length;
    s->offset += length;
}

static void scan_string(struct json_stream *s, const char *end)
{
    const char *stop = s->at;
    while (stop < end && *stop != '"' && *stop != '\\')
        stop++;
    add_text(s, s->at, (size_t)(stop - s->at));
    advance(s, (size_t)(stop - s->at) + (stop < end));
    if (stop == end)
        return;
    if (*stop == '\\')
        s->escape_length = 1;
    else if (s->token == IN_KEY)
        end_key(s);
    else
        end_value(s, JSON_STRING, s->offset);
}

static bool is_in_word(char c)
{
    return isalnum((unsigned char)c) || c == '-' || c == '+' || c == '.';
}

static void scan_word(struct json_stream *s, const char *end)
{
    const char *stop = s->at;
    while (stop < end && is_in_word(*stop))
        stop++;
    add_text(s, s->at, (size_t)(stop - s->at));
    advance(s, (size_t)(stop - s->at));
    if (stop < end)
        end_word(s, s->offset);
}

/* Up to, and without, the byte that is being read. */
static void copy_so_far(struct json_stream *s)
{
    if (s->copy == NULL)
        return;
    size_t length = (size_t)(s->at - s->copied_to);
    if (s->copy->length + length <= s->copy_bytes_max) {
        buf_add(s->copy, s->copied_to, length);
        s->copied_to = s->at;
    } else {
        buf_truncate(s->copy, 0);
        s->copy = NULL;
    }
}

void json_stream_copy(struct json_stream *s, struct buf *out, size_t bytes_max)
{
    buf_truncate(out, 0);
    s->copy = out;
    s->copy_depth = s->depth;
    s->copy_bytes_max = bytes_max;
    s->copied_to = s->at;
}

static void open_level(struct json_stream *s, bool is_object)
{
    if (s->depth == JSON_DEPTH_MAX) {
        s->fault = "it is nested more than 64 deep";
        return;
    }
    report(s, s->opened, is_object ? JSON_OBJECT : JSON_ARRAY, s->offset);
    struct level level = {.is_object = is_object, .start = s->start, .path_length = s->path.length};
    buf_truncate(&s->levels, (size_t)s->depth++ * sizeof level);
    buf_add(&s->levels, &level, sizeof level);
    s->expected = is_object ? A_KEY_OR_END : A_VALUE_OR_END;
    advance(s, 1);
}

static void close_level(struct json_stream *s)
{
    struct level level = *innermost(s);
    advance(s, 1);
    if (--s->depth == s->copy_depth) {
        copy_so_far(s);
        s->copy = NULL;
    }
    buf_truncate(&s->path, level.path_length);
    s->start = level.start;
    s->length = level.count;
    end_value(s, level.is_object ? JSON_OBJECT : JSON_ARRAY, s->offset);
}

static void scan_between_tokens(struct json_stream *s, char c)
{
    bool wants_value = s->expected == A_VALUE || s->expected == A_VALUE_OR_END,
         wants_key = s->expected == A_KEY || s->expected == A_KEY_OR_END,
         may_end = s->expected == A_VALUE_OR_END || s->expected == A_KEY_OR_END ||
                   s->expected == A_COMMA_OR_END;
    s->start = s->offset;
    s->length = 0;
    if (c == '"' && (wants_value || wants_key)) {
        s->token = wants_key ? IN_KEY : IN_STRING;
        advance(s, 1);
    } else if (c == ':' && s->expected == A_COLON) {
        s->expected = A_VALUE;
        advance(s, 1);
    } else if (c == ',' && s->expected == A_COMMA_OR_END) {
        s->expected = innermost(s)->is_object ? A_KEY : A_VALUE;
        advance(s, 1);
    } else if (c == ' ' || c == '\n' || c == '\r' || c == '\t') {
        advance(s, 1);
    } else if ((c == '{' || c == '[') && wants_value) {
        open_level(s, c == '{');
    } else if (may_end && c == (innermost(s)->is_object ? '}' : ']')) {
        close_level(s);
    } else if (wants_value && is_in_word(c)) {
        s->token = IN_WORD;
    } else {
        s->fault = "it has a character that JSON does not allow there";
    }
}

void json_stream_feed(struct json_stream *s, const char *bytes, size_t length)
{
    const char *end = bytes + length;
    s->at = s->copied_to = bytes;
    while (s->at < end && s->fault == NULL) {
        if (s->token == NO_TOKEN) {
            scan_between_tokens(s, *s->at);
        } else if (s->token == IN_WORD) {
            scan_word(s, end);
        } else if (s->escape_length > 0) {
            scan_escape(s, *s->at);
            advance(s, 1);
        } else {
            scan_string(s, end);
        }
    }
    copy_so_far(s);
}

bool json_stream_end(struct json_stream *s)
{
    bool is_whole = s->fault == NULL && s->expected == NOTHING;
    if (s->fault == NULL && s->token == IN_STRING)
        report(s, s->ended, JSON_STRING, s->offset);
    if (s->copy != NULL)
        buf_truncate(s->copy, 0);
    buf_truncate(&s->path, 0);
    s->copy = NULL;
    s->fault = NULL;
    s->expected = A_VALUE;
    s->token = NO_TOKEN;
    s->depth = s->escape_length = 0;
    s->offset = 0;
    return is_whole;
}

void json_stream_free(struct json_stream *s)
{
    buf_free(&s->path);
    buf_free(&s->levels);
}
