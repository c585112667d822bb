#include "handlers/providers/models/meter.h"

#include "base/formats/events.h"
#include "base/formats/json_stream.h"
#include "base/text/text.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum { USAGE_BYTES_MAX = 64 * 1024 };
#define LAST_EVENT "[DONE]"

/* One event's data, or the whole of a body that is no stream. */
struct document {
    size_t bytes, output_bytes;
    char start[sizeof LAST_EVENT + 1]; /* without its white space */
    int64_t searches;
    bool counts_output;
};

struct meter {
    const struct model_format *format;
    bool is_event_stream;
    struct event_reader events;
    struct json_stream json;
    struct document document;
    struct buf usage, first_usage, last_usage, model, tier;
    size_t output_bytes, uncounted_bytes;
    int64_t searches, searches_listed;
    struct metered seen;
};

static bool fits(const struct reply_rule *rule, const struct json_value *v)
{
    return rule->path[0] == v->path[0] && strcmp(rule->path, v->path) == 0 &&
           (rule->text == NULL || strcmp(rule->text, v->text) == 0);
}

static void on_opened(void *context, const struct json_value *v)
{
    struct meter *m = context;
    for (const struct reply_rule *rule = m->format->reply; rule->path != NULL; rule++)
        if (rule->role == SAYS_USAGE && v->type == JSON_OBJECT && fits(rule, v))
            json_stream_copy(&m->json, &m->usage, USAGE_BYTES_MAX);
}

static void keep(struct buf *kept, const char *text)
{
    buf_truncate(kept, 0);
    buf_add_text(kept, text);
}

static void follow_rule(struct meter *m, enum reply_role role, const struct json_value *v)
{
    switch (role) {
    case SAYS_OUTPUT:
        if (!v->is_item)
            m->document.output_bytes += v->type == JSON_STRING ? v->length : v->end - v->start;
        break;
    case SAYS_FILE:
        m->document.output_bytes += (size_t)FILE_TOKENS * BYTES_PER_TOKEN;
        break;
    case SAYS_BEGUN:
        m->seen.has_output = true;
        break;
    case SAYS_USAGE:
        if (v->type == JSON_OBJECT && v->length > 0)
            keep(m->first_usage.length == 0 ? &m->first_usage : &m->last_usage,
                 buf_text(&m->usage));
        break;
    case SAYS_OUTPUT_COUNT:
        m->document.counts_output = true;
        break;
    case SAYS_MODEL:
        keep(&m->model, v->text);
        break;
    case SAYS_TIER:
        keep(&m->tier, v->text);
        break;
    case SAYS_SEARCHED:
        m->searches++;
        m->seen.has_output = true;
        break;
    case SAYS_SEARCH_LISTED:
        m->document.searches += v->type == JSON_STRING;
        break;
    case SAYS_END:
        m->seen.has_ended = true;
        break;
    case SAYS_ERROR:
        m->seen.has_failed = true;
        break;
    }
}

static void on_ended(void *context, const struct json_value *v)
{
    struct meter *m = context;
    if (v->type == JSON_NULL || (v->type == JSON_STRING && v->length == 0))
        return;
    for (const struct reply_rule *rule = m->format->reply; rule->path != NULL; rule++)
        if (fits(rule, v))
            follow_rule(m, rule->role, v);
}

static void on_data(void *context, const char *bytes, size_t length)
{
    struct meter *m = context;
    struct document *d = &m->document;
    for (size_t i = 0, kept = strlen(d->start); i < length && kept < sizeof d->start - 1; i++)
        if (isgraph((unsigned char)bytes[i]))
            d->start[kept++] = bytes[i];
    d->bytes += length;
    json_stream_feed(&m->json, bytes, length);
}

/* What cannot be read is taken for output. Returns whether it was whole. */
static bool end_document(struct meter *m)
{
    struct document *d = &m->document;
    bool has_fault = m->json.fault != NULL, is_whole = json_stream_end(&m->json);
    if (text_is(d->start, LAST_EVENT)) {
        m->seen.has_ended = true;
    } else if (has_fault && !text_starts(LAST_EVENT, d->start)) {
        m->seen.has_unread = true;
        d->output_bytes = d->bytes;
    }
    m->seen.has_output |= d->output_bytes > 0;
    m->output_bytes += d->output_bytes;
    m->uncounted_bytes = d->counts_output ? 0 : m->uncounted_bytes + d->output_bytes;
    m->searches_listed = d->searches > m->searches_listed ? d->searches : m->searches_listed;
    *d = (struct document){0};
    return is_whole;
}

static void on_event_ended(void *meter)
{
    end_document(meter);
}

struct meter *meter_new(const struct model_format *format, bool is_event_stream)
{
    struct meter *m = xcalloc(1, sizeof *m);
    *m = (struct meter){.format = format,
                        .is_event_stream = is_event_stream,
                        .events = {.data = on_data, .ended = on_event_ended, .context = m},
                        .json = {.opened = on_opened, .ended = on_ended, .context = m}};
    return m;
}

void meter_feed(struct meter *m, const char *bytes, size_t length)
{
    if (m->is_event_stream)
        event_reader_feed(&m->events, bytes, length);
    else
        on_data(m, bytes, length);
}

static const char *checked(struct buf *usage)
{
    struct buf sound = {0};
    if (usage->length == 0 || !json_check(usage->data, usage->length, &sound, NULL))
        buf_free(&sound);
    buf_free(usage);
    *usage = sound;
    return sound.data;
}

/* A whole body in which no rule finds anything is in a shape that is not known. */
static void end_body(struct meter *m, bool is_cut)
{
    size_t bytes = m->document.bytes;
    bool is_empty = m->document.start[0] == '\0' || text_is(m->document.start, "{}");
    m->seen.has_ended |= end_document(m);
    if (is_cut || is_empty || m->seen.has_output || m->seen.has_failed ||
        m->first_usage.length > 0 || m->model.length > 0)
        return;
    m->seen.has_unread = m->seen.has_output = true;
    m->output_bytes = m->uncounted_bytes = bytes;
}

static int64_t tokens_in(size_t bytes)
{
    return (int64_t)((bytes + BYTES_PER_TOKEN - 1) / BYTES_PER_TOKEN);
}

struct metered meter_end(struct meter *m, bool is_cut)
{
    if (m->is_event_stream)
        event_reader_end(&m->events);
    else
        end_body(m, is_cut);
    m->seen.first_usage = checked(&m->first_usage);
    m->seen.last_usage = checked(&m->last_usage);
    m->seen.model = text_is_id(m->model.data, JSON_ID_BYTES_MAX) ? m->model.data : NULL;
    m->seen.tier = text_is_id(m->tier.data, JSON_ID_BYTES_MAX) ? m->tier.data : NULL;
    m->seen.searches = m->searches > m->searches_listed ? m->searches : m->searches_listed;
    m->seen.output_tokens = tokens_in(m->output_bytes);
    m->seen.uncounted_tokens = tokens_in(m->uncounted_bytes);
    return m->seen;
}

void meter_free(struct meter *m)
{
    if (m == NULL)
        return;
    json_stream_free(&m->json);
    buf_free(&m->usage);
    buf_free(&m->first_usage);
    buf_free(&m->last_usage);
    buf_free(&m->model);
    buf_free(&m->tier);
    free(m);
}
