#include "base/formats/json_scan.h"

#include <stddef.h>
#include <string.h>

char scan_peek(struct scanner *s)
{
    while (s->at < s->end && (*s->at == ' ' || *s->at == '\n' || *s->at == '\t' || *s->at == '\r'))
        s->at++;
    return (char)(s->at < s->end ? *s->at : '\0');
}

bool scan_take(struct scanner *s, char expected)
{
    bool is_there = scan_peek(s) == expected;
    s->at += is_there;
    return is_there;
}

static bool is_escaped(const char *quote)
{
    size_t backslashes = 0;
    while (quote[-1 - (ptrdiff_t)backslashes] == '\\')
        backslashes++;
    return backslashes % 2 == 1;
}

void scan_skip_string(struct scanner *s)
{
    const char *quote = s->at;
    do
        quote = memchr(quote + 1, '"', (size_t)(s->end - quote - 1));
    while (quote != NULL && is_escaped(quote));
    s->at = quote != NULL ? quote + 1 : s->end;
}

void scan_skip_value(struct scanner *s)
{
    for (size_t depth = 0; s->at < s->end;) {
        char c = *s->at;
        if (c == '"') {
            scan_skip_string(s);
        } else if (depth == 0 && (c == ',' || c == ']' || c == '}')) {
            return;
        } else {
            depth += c == '[' || c == '{';
            depth -= c == ']' || c == '}';
            s->at++;
        }
    }
}

static bool enter_member(struct scanner *s, const char *name, size_t length)
{
    for (bool has_more = scan_take(s, '{'); has_more && scan_peek(s) == '"';
         has_more = scan_take(s, ',')) {
        const char *key = s->at + 1;
        scan_skip_string(s);
        bool is_wanted = (size_t)(s->at - key) == length + 1 && memcmp(key, name, length) == 0;
        if (scan_take(s, ':') && is_wanted) {
            struct scanner rest = *s;
            scan_skip_value(&rest);
            s->end = rest.at;
            return true;
        }
        scan_skip_value(s);
    }
    return false;
}

bool scan_enter(struct scanner *s, const char *path)
{
    for (size_t length; *path != '\0'; path += length + (path[length] == '.')) {
        length = strcspn(path, ".");
        if (!enter_member(s, path, length))
            return false;
    }
    return true;
}
