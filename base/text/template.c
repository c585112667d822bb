#include "base/text/template.h"

#include "base/formats/json.h"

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
        const char *value = json_string_value(
            json_object_getn(values, name, (size_t)((bar != NULL ? bar : close) - name)));
        buf_add(out, text, (size_t)(open - text));
        if (value != NULL)
            escape(out, value);
        else if (bar != NULL)
            buf_add(out, bar + 1, (size_t)(close - bar - 1));
    }
    buf_add_text(out, text);
}
