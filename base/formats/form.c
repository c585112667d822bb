#include "base/formats/form.h"

#include "base/text/text.h"

#include <event2/http.h>
#include <stdlib.h>
#include <string.h>

void percent_decode(struct buf *out, const char *text, size_t length, bool is_form)
{
    char *terminated = xstrndup(text, length);
    char *decoded = must(evhttp_uridecode(terminated, is_form, &length));
    buf_add(out, decoded, length);
    free(decoded);
    free(terminated);
}

void percent_encode(struct buf *out, const char *text)
{
    char *encoded = must(evhttp_encode_uri(text));
    buf_add_text(out, encoded);
    free(encoded);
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
    percent_encode(form, value);
}
