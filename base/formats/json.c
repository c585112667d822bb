#include "base/formats/json.h"

#include "base/text/text.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TOO_DEEP "it is nested more than 64 deep"

/* One pass before jansson's, which would refuse a whole document for one odd byte or number, and
 * has no limit on depth that suits us. Syntax is still jansson's to judge. */
struct tidier {
    const char *at, *end;
    struct buf *out;
    bool forgives;
    const char *const *unread; /* see json_parse_without; NULL keeps everything */
    int depth;
    const char *fault;
};

static void copy(struct tidier *t, size_t length)
{
    buf_add(t->out, t->at, length);
    t->at += length;
}

static void replace(struct tidier *t, size_t length, const char *fault)
{
    if (!t->forgives)
        t->fault = fault;
    buf_add_text(t->out, REPLACEMENT_CHARACTER);
    t->at += length;
}

/* The code of the \uXXXX at text, or -1. */
static long escaped_unit(const char *text, const char *end)
{
    char digits[5] = {0};
    if (end - text < 6 || text[0] != '\\' || text[1] != 'u')
        return -1;
    memcpy(digits, text + 2, 4);
    return strspn(digits, "0123456789abcdefABCDEF") == 4 ? strtol(digits, NULL, 16) : -1;
}

static void tidy_escape(struct tidier *t)
{
    long unit = escaped_unit(t->at, t->end);
    if (unit >> 10 == 0xD800 >> 10 && escaped_unit(t->at + 6, t->end) >> 10 == 0xDC00 >> 10)
        copy(t, 12);
    else if (unit == 0)
        replace(t, 6, "a string has a NUL character");
    else if (unit >= 0xD800 && unit <= 0xDFFF)
        replace(t, 6, "a string has half of a surrogate pair");
    else
        copy(t, t->end - t->at < 2 ? 1 : 2);
}

static void tidy_string(struct tidier *t)
{
    for (size_t plain = 1;; plain = 0) {
        size_t left = (size_t)(t->end - t->at);
        while (plain < left && (signed char)t->at[plain] >= ' ' && t->at[plain] != '"' &&
               t->at[plain] != '\\')
            plain++;
        bool ends = plain == left || t->at[plain] == '"';
        copy(t, plain + (ends && plain < left));
        if (ends)
            return;
        size_t length = text_next_char(t->at, left - plain, &(uint32_t){0});
        if (*t->at == '\\')
            tidy_escape(t);
        else if (length > 1)
            copy(t, length);
        else
            replace(t, 1,
                    length == 0 ? "a string is not UTF-8" : "a string has a raw control character");
    }
}

static const char *after_digits(const char *at, const char *end)
{
    while (at < end && isdigit((unsigned char)*at))
        at++;
    return at;
}

/* Its grammar is checked here, as jansson will not see it as a number once it is quoted. */
static void tidy_number(struct tidier *t, bool is_key)
{
    const char *whole = t->at + (*t->at == '-'), *end = after_digits(whole, t->end), *digits;
    bool is_sound = !is_key && end > whole && (*whole != '0' || end == whole + 1);
    bool is_small_integer = end - t->at <= 18, is_absurd = false;
    if (end < t->end && *end == '.') {
        digits = end + 1;
        end = after_digits(digits, t->end);
        is_sound = is_sound && end > digits;
        is_small_integer = false;
    }
    if (end < t->end && (*end == 'e' || *end == 'E')) {
        digits = end + 1 + (t->end - end > 1 && (end[1] == '+' || end[1] == '-'));
        end = after_digits(digits, t->end);
        is_sound = is_sound && end > digits;
        is_small_integer = false;
        is_absurd = end - digits > 2;
    }
    if (!is_sound)
        t->fault = "a number is malformed, or out of place";
    bool is_quoted = is_absurd || end - t->at > 60 || (t->forgives && !is_small_integer);
    buf_add(t->out, "\"", is_quoted);
    copy(t, (size_t)(end - t->at));
    buf_add(t->out, "\"", is_quoted);
}

static void skip_space(struct tidier *t)
{
    const char *at = t->at;
    while (at < t->end && (*at == ' ' || *at == '\n' || *at == '\t' || *at == '\r'))
        at++;
    t->at = at;
}

static inline bool skip_token(struct tidier *t, const char *token)
{
    size_t length = strlen(token);
    skip_space(t);
    if ((size_t)(t->end - t->at) < length || memcmp(t->at, token, length) != 0)
        return false;
    t->at += length;
    return true;
}

/* Steps over a value without judging it, up to the comma or bracket that follows. */
static void skip_value(struct tidier *t)
{
    static const bool matters[256] = {
        ['"'] = true, [','] = true, ['['] = true, [']'] = true, ['{'] = true, ['}'] = true};
    const char *at = t->at, *end = t->end;
    for (int depth = 0; at < end; at++) {
        if (!matters[(unsigned char)*at])
            continue;
        if (*at == '"') {
            for (at++; end - at > 1 && *at != '"'; at++)
                if (*at == '\\')
                    at++;
            if (at == end)
                break;
        } else if (*at == '{' || *at == '[') {
            if (++depth + t->depth > JSON_DEPTH_MAX)
                t->fault = TOO_DEEP;
        } else if (depth == 0) {
            break;
        } else {
            depth -= *at != ',';
        }
    }
    t->at = at;
}

static bool is_among(const char *key, size_t length, const char *const *names)
{
    for (; *names != NULL; names++)
        if (**names == *key && strlen(*names) == length && memcmp(*names, key, length) == 0)
            return true;
    return false;
}

/* At a key. Skips its member, and the comma that goes with it, unless the member is wanted. */
static bool skip_unwanted_member(struct tidier *t)
{
    const char *start = t->at, *key = start + 1, *end = memchr(key, '"', (size_t)(t->end - key));
    if (end == NULL || memchr(key, '\\', (size_t)(end - key)) != NULL)
        return false;
    t->at = end + 1;
    bool is_member = skip_token(t, ":");
    if (!is_member || (!skip_token(t, "null") && !is_among(key, (size_t)(end - key), t->unread))) {
        t->at = start;
        return false;
    }
    skip_value(t);
    if (!skip_token(t, ",") && t->out->data[t->out->length - 1] == ',')
        buf_truncate(t->out, t->out->length - 1);
    return true;
}

static const char *tidy(struct tidier t)
{
    struct buf *out = t.out;
    size_t length = (size_t)(t.end - t.at), values = 0;
    bool in_object[JSON_DEPTH_MAX + 1] = {false};
    buf_reserve(out, length);
    if (length >= 3 && memcmp(t.at, "\xEF\xBB\xBF", 3) == 0)
        t.at += 3;
    for (skip_space(&t); t.at < t.end && t.fault == NULL; skip_space(&t)) {
        char c = *t.at;
        size_t token_at = out->length;
        bool is_key = in_object[t.depth] && strchr("{,", out->data[token_at - 1]) != NULL;
        if (c == '"') {
            if (t.unread == NULL || !is_key || !skip_unwanted_member(&t))
                tidy_string(&t);
        } else if (c == '\0' || strchr("{}[]:,", c) == NULL) {
            /* Two values with only space between them must not become one. */
            buf_add(out, " ", token_at > 0 && strchr("{[:,", out->data[token_at - 1]) == NULL);
            size_t letters = 0;
            while (t.at + letters < t.end && islower((unsigned char)t.at[letters]))
                letters++;
            if (c == '-' || isdigit((unsigned char)c))
                tidy_number(&t, is_key);
            else if (letters > 0)
                copy(&t, letters);
            else
                return "it has a character that JSON does not allow there";
        } else {
            if ((c == '{' || c == '[' || c == ',') && ++values > JSON_VALUES_MAX)
                return "it has more than 50,000 values";
            if ((c == '{' || c == '[') && t.depth == JSON_DEPTH_MAX)
                return TOO_DEEP;
            if (c == '{' || c == '[')
                in_object[++t.depth] = c == '{';
            t.depth -= (c == '}' || c == ']') && t.depth > 0;
            copy(&t, 1);
        }
    }
    return t.fault;
}

static json_t *parse(struct tidier t, char fault[JSON_FAULT_SIZE])
{
    json_error_t error;
    const char *problem = tidy(t);
    size_t flags =
        JSON_REJECT_DUPLICATES | JSON_DECODE_ANY | (t.forgives ? 0 : JSON_DECODE_INT_AS_REAL);
    json_t *json = problem == NULL ? json_loadb(t.out->data, t.out->length, flags, &error) : NULL;
    if (json_is_object(json))
        return json;
    if (problem == NULL && json == NULL && t.forgives) {
        /* jansson quotes the text near the fault, and a provider's text may hold a secret. */
        char *near = strstr(error.text, " near ");
        if (near != NULL)
            *near = '\0';
    }
    problem = problem != NULL ? problem : json == NULL ? error.text : "it is not an object";
    struct buf clean = {0};
    text_add_clean(&clean, problem, strnlen(problem, JSON_FAULT_SIZE / 3 - 1));
    if (fault != NULL)
        snprintf(fault, JSON_FAULT_SIZE, "%s", clean.data);
    buf_free(&clean);
    json_decref(json);
    return NULL;
}

json_t *json_parse(const char *text, size_t length, char fault[JSON_FAULT_SIZE])
{
    return json_parse_without(text, length, NULL, fault);
}

json_t *json_parse_without(const char *text, size_t length, const char *const *unread,
                           char fault[JSON_FAULT_SIZE])
{
    struct buf tidied = {0};
    json_t *json = parse(
        (struct tidier){
            .at = text, .end = text + length, .out = &tidied, .forgives = true, .unread = unread},
        fault);
    buf_free(&tidied);
    return json;
}

bool json_check(const char *text, size_t length, struct buf *out, char fault[JSON_FAULT_SIZE])
{
    json_t *json = parse((struct tidier){.at = text, .end = text + length, .out = out}, fault);
    bool is_object = json != NULL;
    json_decref(json);
    return is_object;
}

json_t *json_at(const json_t *json, const char *path)
{
    for (;;) {
        size_t length = strcspn(path, ".");
        json_t *value = json_object_getn(json, path, length);
        if (path[length] == '\0')
            return json_is_null(value) ? NULL : value;
        json = value;
        path += length + 1;
    }
}

const char *json_text_at(const json_t *json, const char *path)
{
    return json_string_value(json_at(json, path));
}

const char *json_id_at(const json_t *json, const char *path)
{
    const char *text = json_text_at(json, path);
    return text_is_id(text, JSON_ID_BYTES_MAX) ? text : NULL;
}

int64_t json_whole_at(const json_t *json, const char *path, int64_t fallback)
{
    const json_t *value = json_at(json, path);
    return json_is_integer(value) ? json_integer_value(value) : fallback;
}

bool json_is_true_at(const json_t *json, const char *path)
{
    const json_t *value = json_at(json, path);
    return json_is_true(value);
}

void json_set_text(json_t *object, const char *key, const char *text)
{
    if (text == NULL || json_object_set_new(object, key, json_string(text)) == 0)
        return;
    struct buf clean = {0};
    text_add_clean(&clean, text, strlen(text));
    json_object_set_new(object, key, json_string(clean.data));
    buf_free(&clean);
}

static int add_dumped(const char *bytes, size_t length, void *out)
{
    buf_add(out, bytes, length);
    return 0;
}

void json_write(struct buf *out, const json_t *json)
{
    /* Fifteen digits give back any decimal that was written with no more. */
    json_dump_callback(json, add_dumped, out,
                       JSON_COMPACT | JSON_ENCODE_ANY | JSON_REAL_PRECISION(15));
}

char *json_to_text(const json_t *json)
{
    struct buf out = {0};
    json_write(&out, json);
    return buf_take(&out);
}

void json_write_quoted(struct buf *out, const char *text)
{
    struct buf clean = {0};
    text_add_clean(&clean, text, strlen(text));
    json_t *string = must(json_string_nocheck(clean.data));
    /* JSON lets the C1 controls stand, and a terminal that shows a log would obey them. */
    size_t flags = JSON_ENCODE_ANY;
    for (const char *c = clean.data; (c = strchr(c, '\xC2')) != NULL; c++)
        flags |= (unsigned char)c[1] < 0xA0 ? JSON_ENSURE_ASCII : 0;
    json_dump_callback(string, add_dumped, out, flags);
    json_decref(string);
    buf_free(&clean);
}
