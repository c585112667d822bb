#include "base/formats/form.h"

#include "base/text/text.h"

#include <ctype.h>
#include <string.h>

static int hex_value(char c)
{
    return c >= '0' && c <= '9' ? c - '0' : isxdigit((unsigned char)c) ? (c | 0x20) - 'a' + 10 : -1;
}

void percent_decode(struct buf *out, const char *text, size_t length, bool is_form)
{
    buf_reserve(out, length);
    for (size_t i = 0; i < length; i++) {
        char c = text[i];
        if (c == '%' && i + 2 < length && hex_value(text[i + 1]) >= 0 &&
            hex_value(text[i + 2]) >= 0) {
            c = (char)(hex_value(text[i + 1]) * 16 + hex_value(text[i + 2]));
            i += 2;
        } else if (c == '+' && is_form) {
            c = ' ';
        }
        buf_add_char(out, c);
    }
}

void percent_encode(struct buf *out, const char *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        unsigned char c = (unsigned char)bytes[i];
        if (isalnum(c) || c == '-' || c == '.' || c == '_' || c == '~')
            buf_add_char(out, bytes[i]);
        else
            buf_printf(out, "%%%02X", c);
    }
}

bool form_next(const char **at, const char *end, struct buf *name, struct buf *value)
{
    if (*at >= end)
        return false;
    const char *field = *at, *ampersand = memchr(field, '&', (size_t)(end - field));
    const char *field_end = ampersand != NULL ? ampersand : end;
    const char *equals = memchr(field, '=', (size_t)(field_end - field));
    const char *value_start = equals != NULL ? equals + 1 : field_end;
    buf_truncate(name, 0);
    buf_truncate(value, 0);
    percent_decode(name, field, (size_t)((equals != NULL ? equals : field_end) - field), true);
    percent_decode(value, value_start, (size_t)(field_end - value_start), true);
    *at = ampersand != NULL ? ampersand + 1 : end;
    return true;
}

bool form_field(const char *form, size_t length, const char *name, struct buf *value)
{
    struct buf key = {0}, decoded = {0};
    bool found = false;
    for (const char *at = form; !found && form_next(&at, form + length, &key, &decoded);)
        found = key.length == strlen(name) && text_is(key.data, name);
    if (found)
        buf_add(value, decoded.data, decoded.length);
    buf_free(&key);
    buf_free(&decoded);
    return found;
}

json_t *form_to_json(const char *form)
{
    json_t *fields = must(json_object());
    struct buf name = {0}, value = {0};
    const char *at = form != NULL ? form : "", *end = at + strlen(at);
    while (fields != NULL && form_next(&at, end, &name, &value)) {
        if (!text_is_clean(name.data, name.length) || !text_is_clean(value.data, value.length)) {
            json_decref(fields);
            fields = NULL;
        } else if (value.length > 0) {
            json_object_set_new(fields, name.data, json_string(value.data));
        }
    }
    buf_free(&name);
    buf_free(&value);
    return fields;
}

void form_add(struct buf *form, const char *name, const char *value)
{
    if (value == NULL)
        return;
    buf_printf(form, "%s%s=", form->length > 0 ? "&" : "", name);
    percent_encode(form, value, strlen(value));
}
