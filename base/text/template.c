#include "base/text/template.h"

#include "base/formats/json.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>

void template_escape_json(struct buf *out, const char *value)
{
    struct buf quoted = {0};
    json_write_quoted(&quoted, value);
    buf_add(out, quoted.data + 1, quoted.length - 2);
    buf_free(&quoted);
}

void template_fill(struct buf *out, const char *text, const json_t *values,
                   template_escape_fn *escape)
{
    for (const char *open, *close; (open = strstr(text, "{{")) && (close = strstr(open, "}}"));
         text = close + 2) {
        const char *name = open + 2, *bar = memchr(name, '|', (size_t)(close - name));
        const char *end = bar != NULL ? bar : close,
                   *colon = memchr(name, ':', (size_t)(end - name));
        const char *value = json_string_value(
            json_object_getn(values, name, (size_t)((colon != NULL ? colon : end) - name)));
        buf_add(out, text, (size_t)(open - text));
        if (colon != NULL && text_is(value, "1"))
            buf_add(out, colon + 1, (size_t)(end - colon - 1));
        else if (colon == NULL && value != NULL)
            escape(out, value);
        else if (bar != NULL)
            buf_add(out, bar + 1, (size_t)(close - bar - 1));
    }
    buf_add_text(out, text);
}

static void describe_unknown(struct buf *fault, const char *name, const char *const *names)
{
    buf_printf(fault, "unknown field {{%s}}; %s", name,
               names[0] != NULL ? "use " : "this takes none");
    for (size_t i = 0; names[i] != NULL; i++)
        buf_printf(fault, "%s{{%s}}", i == 0 ? "" : names[i + 1] == NULL ? " or " : ", ", names[i]);
}

bool template_has_only(const char *text, const char *const *names, struct buf *fault)
{
    bool is_known = true;
    for (const char *open, *close;
         is_known && (open = strstr(text, "{{")) && (close = strstr(open, "}}"));
         text = close + 2) {
        char *name = xstrndup(open + 2, (size_t)(close - open - 2));
        name[strcspn(name, ":|")] = '\0';
        is_known = text_among(name, names);
        if (!is_known)
            describe_unknown(fault, name, names);
        free(name);
    }
    return is_known;
}
