#include "handlers/providers/tasks/outputs.h"

#include "base/crypto/crypto.h"
#include "base/formats/form.h"
#include "base/formats/json_scan.h"
#include "base/runtime/log.h"
#include "base/text/text.h"
#include "handlers/providers/tasks/inline_files.h"
#include "handlers/providers/tasks/results.h"

#include <stdlib.h>
#include <string.h>

enum { OUTPUT_BYTES_MAX = 64 * 1024, NAME_BYTES_MAX = 200 };

struct reader {
    struct scanner in;
    bool keeps_files;
    struct buf output; /* as JSON */
    struct inline_files files;
};

/* What the names on the way to a value say of it. */
struct place {
    int depth;
    bool is_echo, is_preview;
};

static void add_file(struct reader *r, const char *type, const char *bytes, size_t length)
{
    struct buf content = {0};
    buf_add(&content, bytes, length);
    inline_files_add(&r->files, type, content, false);
}

/* Any value as the member "value" of an object, which is what the readers of JSON take. */
static struct buf wrapped(const char *json, size_t length)
{
    struct buf object = {0};
    buf_reserve(&object, length + 16);
    buf_add_text(&object, "{\"value\":");
    buf_add(&object, json, length);
    buf_add_char(&object, '}');
    return object;
}

/* A new reference, or NULL if that is no string. */
static json_t *string_of(const char *json, size_t length)
{
    struct buf object = wrapped(json, length);
    json_t *parsed = json_parse(object.data, object.length, NULL);
    json_t *string =
        json_text_at(parsed, "value") != NULL ? json_incref(json_at(parsed, "value")) : NULL;
    json_decref(parsed);
    buf_free(&object);
    return string;
}

/* One that cannot be decoded is no file. */
static void add_data_url(struct reader *r, const char *url, size_t length, bool is_preview)
{
    const char *comma = memchr(url, ',', length);
    if (comma == NULL)
        return;
    char *head = text_lower(xstrndup(url, (size_t)(comma - url)));
    size_t left = length - (size_t)(comma + 1 - url);
    struct buf bytes = {0};
    if (!text_ends(head, ";base64"))
        percent_decode(&bytes, comma + 1, left, false);
    else if (!base64_decode(&bytes, comma + 1, left))
        buf_truncate(&bytes, 0);
    head[strcspn(head, ";")] = '\0';
    inline_files_add(&r->files, head + strlen("data:"), bytes, is_preview);
    free(head);
}

static void read_string(struct reader *r, struct place place)
{
    const char *start = r->in.at;
    scan_skip_string(&r->in);
    size_t length = (size_t)(r->in.at - start);
    if (length < 2 || !result_is_inline(start + 1, length - 2) ||
        (!r->keeps_files && !place.is_echo)) {
        buf_add(&r->output, start, length);
        return;
    }
    buf_add_text(&r->output, "null");
    if (place.is_echo)
        return;
    json_t *unescaped = memchr(start, '\\', length) != NULL ? string_of(start, length) : NULL;
    if (unescaped != NULL)
        add_data_url(r, json_string_value(unescaped), json_string_length(unescaped),
                     place.is_preview);
    else
        add_data_url(r, start + 1, length - 2, place.is_preview);
    json_decref(unescaped);
}

static void read_value(struct reader *r, struct place place);

/* What is echoed beside the output is dropped. Deeper down, or alone, it may be the model's work.
 */
static void read_member(struct reader *r, struct place place, bool is_first)
{
    const char *key = r->in.at;
    size_t before = r->output.length;
    scan_skip_string(&r->in);
    size_t length = (size_t)(r->in.at - key);
    char *name = xstrndup(key + 1, length < 2 || length > NAME_BYTES_MAX ? 0 : length - 2);
    buf_add(&r->output, ",", r->output.data[before - 1] != '{');
    buf_add(&r->output, key, length);
    buf_add(&r->output, ":", scan_take(&r->in, ':'));
    place.is_echo |= result_is_echo(name);
    place.is_preview |= result_is_preview(name);
    read_value(r, place);
    if (place.is_echo && place.depth == 1 && !(is_first && scan_peek(&r->in) == '}'))
        buf_truncate(&r->output, before);
    free(name);
}

static void read_container(struct reader *r, struct place place)
{
    char closer = *r->in.at == '{' ? '}' : ']';
    buf_add_char(&r->output, *r->in.at++);
    place.depth++;
    bool is_first = true;
    for (bool has_more = scan_peek(&r->in) != closer; has_more; has_more = scan_take(&r->in, ',')) {
        if (closer == ']') {
            buf_add(&r->output, ",", !is_first);
            read_value(r, place);
        } else if (scan_peek(&r->in) == '"') {
            read_member(r, place, is_first);
        }
        is_first = false;
    }
    buf_add(&r->output, &closer, scan_take(&r->in, closer));
}

static void read_value(struct reader *r, struct place place)
{
    char first = scan_peek(&r->in);
    const char *start = r->in.at;
    if (first == '"') {
        read_string(r, place);
    } else if ((first == '{' || first == '[') && place.depth < JSON_DEPTH_MAX) {
        read_container(r, place);
    } else {
        scan_skip_value(&r->in);
        buf_add(&r->output, start, (size_t)(r->in.at - start));
    }
}

/* A language model's pieces become one string. A list of labels, which have no spaces around them,
 * stays a list. */
static void join_pieces(struct buf *json, bool is_surely_text)
{
    struct scanner in = {json->data, json->data + json->length};
    struct buf joined = {0};
    size_t count = 0;
    bool has_spacing = false, has_more = scan_take(&in, '[');
    buf_add_char(&joined, '"');
    for (; has_more && scan_peek(&in) == '"'; has_more = scan_take(&in, ','), count++) {
        const char *piece = in.at + 1;
        scan_skip_string(&in);
        size_t length = in.at > piece ? (size_t)(in.at - piece) - 1 : 0;
        has_spacing |=
            length == 0 || piece[0] == ' ' || piece[length - 1] == ' ' || text_starts(piece, "\\n");
        buf_add(&joined, piece, length);
    }
    buf_add_char(&joined, '"');
    if (!has_more && (is_surely_text || has_spacing || count == 1)) {
        buf_truncate(json, 0);
        buf_add(json, joined.data, joined.length);
    }
    buf_free(&joined);
}

static void keep_text(struct reader *r, json_t *fact, const char *text, size_t length)
{
    if (!text_is_clean(text, length)) {
        add_file(r, "application/octet-stream", text, length);
    } else if (length > OUTPUT_BYTES_MAX) {
        add_file(r, "text/plain", text, length);
    } else {
        json_t *output = must(json_pack("{s:s%}", "value", text, length));
        char *json = json_to_text(output);
        json_set_text(fact, "output", json);
        free(json);
        json_decref(output);
    }
}

/* False if it is too long for the job, or is no JSON that Postgres takes. */
static bool keep_data(json_t *fact, const struct buf *json)
{
    if (json->length > OUTPUT_BYTES_MAX)
        return false;
    char fault[JSON_FAULT_SIZE];
    struct buf object = wrapped(json->data, json->length), checked = {0};
    bool is_sound = json_check(object.data, object.length, &checked, fault);
    if (is_sound)
        json_set_text(fact, "output", checked.data);
    buf_free(&checked);
    buf_free(&object);
    return is_sound;
}

static void read_output(struct reader *r, json_t *fact)
{
    const struct scanner whole = r->in;
    read_value(r, (struct place){0});
    bool is_json = r->output.length > 0 && scan_peek(&r->in) == '\0';
    if (r->keeps_files && !json_is_true_at(fact, "has_data"))
        return;
    if (is_json)
        join_pieces(&r->output, json_is_true_at(fact, "output_is_text"));
    json_t *text =
        is_json && r->output.data[0] == '"' ? string_of(r->output.data, r->output.length) : NULL;
    if (text != NULL)
        keep_text(r, fact, json_string_value(text), json_string_length(text));
    else if (is_json && keep_data(fact, &r->output))
        return;
    else if (is_json && strchr("{[", r->output.data[0]) != NULL)
        add_file(r, "application/json", r->output.data, r->output.length);
    else
        keep_text(r, fact, whole.at, (size_t)(whole.end - whole.at));
    json_decref(text);
}

/* With no store, what cannot be kept with the job cannot be delivered. */
static void lose_files(struct reader *r, json_t *fact)
{
    inline_files_free(&r->files);
    json_object_del(fact, "has_inline");
    if (json_at(fact, "output") != NULL || json_at(fact, "result_urls") != NULL)
        return;
    json_object_set_new(fact, "is_empty", json_true());
    log_warn("an output is lost, as it is too long for its job; set CREDITD_FILES_URL", "provider",
             json_text_at(fact, "provider"), "task", json_text_at(fact, "task_id"));
}

static bool has_output(const json_t *fact)
{
    return json_at(fact, "has_data") != NULL || json_at(fact, "has_inline") != NULL;
}

static struct inline_files read_report(const struct service_settings *settings, json_t *fact,
                                       const char *report, size_t length)
{
    struct reader r = {.in = {report, report + length},
                       .keeps_files = settings->files.store != STORE_OFF};
    const char *path = json_text_at(fact, "output_path");
    if (path != NULL && scan_enter(&r.in, path)) {
        json_t *inner = json_is_true_at(fact, "output_is_quoted")
                            ? string_of(r.in.at, (size_t)(r.in.end - r.in.at))
                            : NULL;
        const char *text = json_string_value(inner);
        if (text != NULL)
            r.in = (struct scanner){text, text + json_string_length(inner)};
        read_output(&r, fact);
        json_decref(inner);
    }
    if (r.files.count > 0)
        json_object_set_new(fact, "has_inline", json_true());
    if (!r.keeps_files && json_at(fact, "has_inline") != NULL)
        lose_files(&r, fact);
    buf_free(&r.output);
    return r.files;
}

void output_read_again(const struct service_settings *settings, json_t *fact, const char *report,
                       size_t length)
{
    if (has_output(fact)) {
        struct inline_files files = read_report(settings, fact, report, length);
        inline_files_free(&files);
    }
}

/* Leaves out what follows the type of each data URL, also in JSON that is itself in a string. */
static void add_without_files(struct buf *out, const char *at, const char *end)
{
    static const char mark[] = ";base64,";
    for (const char *file; (file = memmem(at, (size_t)(end - at), mark, strlen(mark))) != NULL;) {
        file += strlen(mark);
        buf_add(out, at, (size_t)(file - at));
        at = memchr(file, '"', (size_t)(end - file));
        at = at != NULL ? at : end;
        while (at[-1] == '\\')
            at--;
    }
    buf_add(out, at, (size_t)(end - at));
}

/* A report may echo a user's files, which are not to be kept. A replay needs its output. */
static struct buf without_echoed_files(const struct inbox_event *event)
{
    const char *end = event->body + event->body_length, *output = end;
    const char *path = json_text_at(event->fact, "output_path");
    struct scanner in = {event->body, end};
    if (path != NULL && scan_enter(&in, path)) {
        output = in.at;
        scan_skip_value(&in);
    } else {
        in.at = end;
    }
    struct buf body = {0};
    add_without_files(&body, event->body, output);
    buf_add(&body, output, (size_t)(in.at - output));
    add_without_files(&body, in.at, end);
    return body;
}

static void store_event(struct service *service, const struct inbox_event *event,
                        const char *report, size_t length, inbox_done_fn *done, void *context)
{
    if (!has_output(event->fact)) {
        inbox_add(service->inbox, event, done, context);
        return;
    }
    json_t *fact = must(json_copy((json_t *)event->fact));
    struct inline_files files = read_report(service->settings, fact, report, length);
    struct inbox_event completed = *event;
    completed.fact = fact;
    inline_files_store(service, &files, &completed, done, context);
    json_decref(fact);
}

void output_store_event(struct service *service, const struct inbox_event *event,
                        const char *report, size_t length, inbox_done_fn *done, void *context)
{
    struct inbox_event kept = *event;
    struct buf body = {0};
    if (text_is(json_text_at(event->fact, "kind"), "task")) {
        body = without_echoed_files(event);
        kept.body = buf_text(&body);
        kept.body_length = body.length;
    }
    store_event(service, &kept, report, length, done, context);
    buf_free(&body);
}
