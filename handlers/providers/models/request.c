#include "handlers/providers/models/request.h"

#include "base/crypto/crypto.h"
#include "base/formats/json_stream.h"
#include "base/text/decimal.h"
#include "base/text/text.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum { NAMES_MAX = 100, CHOICES_MAX = 128, COUNT_MAX = 1000000000, SEARCHES_IF_UNSAID = 10 };
/* A request is read on the event loop, before anything is held for it. */
enum { VALUES_MAX = 500000 };
/* A hold errs on the high side. A file that is no image is also judged by its size. */
enum { BYTES_PER_HELD_TOKEN = 3, HELD_PER_FILE_TOKEN = 5, FILE_BYTES_PER_TOKEN = 250 };
/* What is longer is held for as text, which then comes to more. */
enum { LINK_BYTES_MAX = FILE_TOKENS * HELD_PER_FILE_TOKEN * BYTES_PER_HELD_TOKEN };
/* Of both alphabets, and in lines or not. */
static const char BASE64_BYTES[] =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/-_=\r\n";

/* Where a value stands in the body. Its end is 0 if it is not there. */
struct place {
    size_t start, end, members;
    json_type type;
};

/* A member that may have to be set, in the object at the top or in one of that one's members. */
struct slot {
    const char *path;
    struct place own, parent;
    int64_t number;
};

struct reading {
    const struct model_format *format;
    struct model_request *request;
    const char *body;
    struct json_stream json;
    json_t *seen; /* the paths that may stand only once */
    struct place top;
    struct slot caps[MODEL_EDITS_MAX - 1], usage;
    int unread_depth; /* of the caller's own data that is being passed over; else 0 */
    const char *stored_item;
    bool item_has_body, streams, searches;
    int64_t searches_max;
    size_t values, text_bytes, file_tokens;
};

static void fail(struct reading *r, const char *field, const char *fault)
{
    if (r->request->fault != NULL)
        return;
    struct buf clean = {0};
    text_add_clean(&clean, field, strlen(field));
    r->request->faulty_field = buf_take(&clean);
    r->request->fault = r->json.fault = fault;
}

/* Each list is the keys of an object, so that a name stands once. Past the limit, the names that
 * are there already are as good a reason to refuse the call. */
static void add_name(struct model_request *request, const char *list, const char *name)
{
    json_t *names = json_object_get(request->facts, list);
    struct buf clean = {0};
    text_add_clean(&clean, name, strlen(name));
    if (json_object_size(names) < NAMES_MAX)
        json_object_set_new(names, buf_text(&clean), json_true());
    buf_free(&clean);
}

/* Providers differ on which of two would count. */
static void take_once(struct reading *r, const struct json_value *v)
{
    if (json_object_get(r->seen, v->path) != NULL)
        fail(r, v->path, "is given twice");
    else if (json_object_size(r->seen) == NAMES_MAX)
        fail(r, "the body", "has more than 100 fields");
    else
        json_object_set_new_nocheck(r->seen, v->path, json_true());
}

static bool fits(const char *pattern, const struct json_value *v)
{
    if (pattern[0] == '*' && pattern[1] == '*')
        return text_ends(v->path, pattern + 2) || text_is(v->path, pattern + 3);
    size_t parent = (size_t)(v->key - v->path);
    return strncmp(pattern, v->path, parent) == 0 &&
           (text_is(pattern + parent, v->key) || text_is(pattern + parent, "*"));
}

static const struct request_rule *rule_for(const struct reading *r, const struct json_value *v)
{
    if (v->path[0] == '\0' || text_among(v->path, r->format->plain_fields))
        return NULL;
    for (const struct request_rule *rule = r->format->request; rule->path != NULL; rule++)
        if (fits(rule->path, v) && (rule->text == NULL || text_is(v->text, rule->text)))
            return rule;
    return NULL;
}

static int64_t read_count(struct reading *r, const struct json_value *v, int64_t least,
                          int64_t most, const char *fault)
{
    int64_t count = least;
    if (v->type != JSON_REAL || !whole_parse(v->text, strlen(v->text), &count) || count < least ||
        count > most)
        fail(r, v->path, fault);
    return count;
}

static void read_param(struct reading *r, const struct json_value *v, const char *name)
{
    if (v->type != JSON_STRING || v->length > JSON_ID_BYTES_MAX)
        fail(r, v->path, "must be a text of up to 200 bytes");
    json_set_text(json_object_get(r->request->facts, "params"), name, v->text);
}

static void read_tier(struct reading *r, const struct json_value *v, const char *name)
{
    if (!text_among_any_case(v->text, TEXTS("auto", "default", "standard", "standard_only",
                                            "unspecified", "global")))
        read_param(r, v, name);
}

static void allow_search(struct reading *r, const char *name)
{
    r->searches = true;
    add_name(r->request, "fields", name);
}

static void read_tool(struct reading *r, const char *type)
{
    for (const char *const *plain = r->format->plain_tools; *plain != NULL; plain++)
        if (text_starts(type, *plain))
            return;
    if (text_starts(type, "web_search"))
        allow_search(r, "web_search");
    else
        add_name(r->request, "costly", type);
}

/* By how it begins in base64. A WebP begins as a sound in WAV does. */
static bool is_image_data(const char *data)
{
    return text_starts(data, "/9j/") || text_starts(data, "iVBOR") || text_starts(data, "R0lGOD") ||
           (text_starts(data, "UklGR") && strlen(data) > 12 && text_starts(data + 12, "RUJQ"));
}

/* Whether it begins as text does: with no control character but white space. A PDF may, too. */
static bool is_text_data(const char *data)
{
    struct buf start = {0};
    bool is_text = base64_decode(&start, data, strcspn(data, "\r\n") / 4 * 4) && start.length > 0 &&
                   !text_starts(start.data, "%PDF");
    for (size_t i = 0; is_text && i < start.length; i++)
        is_text = (unsigned char)start.data[i] >= ' ' || isspace((unsigned char)start.data[i]);
    buf_free(&start);
    return is_text;
}

/* Returns false for text, be it in base64 or not. */
static bool read_file(struct reading *r, const struct json_value *v)
{
    const char *data = text_starts(v->text, "data:") ? strchrnul(v->text, ',') : v->text;
    data += *data == ',';
    bool is_link = (text_starts(v->text, "https://") || text_starts(v->text, "http://")) &&
                   v->length <= LINK_BYTES_MAX;
    if (v->type != JSON_STRING || (!is_link && data[strspn(data, BASE64_BYTES)] != '\0'))
        return false;
    for (size_t i = v->start; i < v->end; i++)
        if ((signed char)r->body[i] <= ' ')
            return false;
    bool is_image = is_image_data(data) || text_starts(v->text, "data:image/");
    if (!is_link && !is_image && is_text_data(data))
        return false;
    r->file_tokens += FILE_TOKENS + (is_link || is_image ? 0 : v->length / FILE_BYTES_PER_TOKEN);
    return true;
}

static struct place place_of(const struct json_value *v)
{
    return (struct place){.start = v->start, .end = v->end, .members = v->length, .type = v->type};
}

static void fill_slot(struct reading *r, struct slot *slot, const struct json_value *v)
{
    if (slot->path == NULL || v->is_item)
        return;
    size_t length = strlen(v->path);
    if (text_is(slot->path, v->path)) {
        slot->own = place_of(v);
    } else if (text_starts(slot->path, v->path) && slot->path[length] == '.') {
        slot->parent = place_of(v);
        if (v->type != JSON_OBJECT && v->type != JSON_NULL)
            fail(r, v->path, "must be an object");
    }
}

static void read_cap(struct reading *r, const struct json_value *v)
{
    r->caps[!text_is(r->caps[0].path, v->path)].number =
        read_count(r, v, !r->format->takes_zero_cap, COUNT_MAX, "must be a whole number of tokens");
}

/* Returns whether the value counts as text of the prompt. */
static bool follow_rule(struct reading *r, const struct request_rule *rule,
                        const struct json_value *v)
{
    const char *name = either(rule->name, v->key);
    bool is_on = v->type != JSON_FALSE && (v->type != JSON_ARRAY || v->length > 0);
    switch (rule->role) {
    case ASKS_MODEL:
        read_param(r, v, name);
        break;
    case ASKS_TIER:
        read_tier(r, v, name);
        break;
    case ASKS_CAP:
        read_cap(r, v);
        break;
    case ASKS_CHOICES:
        json_object_set_new(
            r->request->facts, "choices",
            json_integer(read_count(r, v, 1, CHOICES_MAX, "must be from 1 to 128")));
        break;
    case ASKS_STREAM:
        r->streams = v->type == JSON_TRUE;
        if (!r->streams && v->type != JSON_FALSE)
            fail(r, v->path, "must be true or false");
        break;
    case ASKS_TOOL:
        read_tool(r, v->text);
        break;
    case ASKS_SEARCH:
        allow_search(r, "web_search");
        break;
    case ASKS_SEARCHES:
        r->searches_max += read_count(r, v, 0, 1000, "must be from 0 to 1000");
        break;
    case ASKS_FILE:
        return !read_file(r, v);
    case ASKS_ITEM_ID:
        r->stored_item = rule->name;
        break;
    case ASKS_ITEM_BODY:
        r->item_has_body = true;
        break;
    case ASKS_OTHER:
        add_name(r->request, "fields", name);
        break;
    case ASKS_COSTLY:
        if (is_on)
            add_name(r->request, "costly", name);
        break;
    case ASKS_UNBILLABLE:
        if (is_on)
            fail(r, v->path, "cannot be billed, as the work would go on after the reply");
        break;
    case ASKS_USAGE:
    case ASKS_ANYTHING:
        break;
    }
    return true;
}

static void end_item(struct reading *r)
{
    if (r->stored_item != NULL && !r->item_has_body)
        add_name(r->request, "fields", r->stored_item);
    r->stored_item = NULL;
    r->item_has_body = false;
}

static void on_opened(void *context, const struct json_value *v)
{
    struct reading *r = context;
    const struct request_rule *rule = r->unread_depth == 0 ? rule_for(r, v) : NULL;
    if (rule != NULL && rule->role == ASKS_ANYTHING)
        r->unread_depth = v->depth;
}

static void read_member(struct reading *r, const struct json_value *v, bool *is_text)
{
    const struct request_rule *rule = rule_for(r, v);
    if (v->depth == 1 || (rule != NULL && rule->role <= ASKS_TIER))
        take_once(r, v);
    for (size_t i = 0; i < COUNT_OF(r->caps); i++)
        fill_slot(r, &r->caps[i], v);
    fill_slot(r, &r->usage, v);
    if (rule != NULL && v->type != JSON_NULL)
        *is_text = follow_rule(r, rule, v);
}

/* A number in a list is most likely a token itself. */
static void on_ended(void *context, const struct json_value *v)
{
    struct reading *r = context;
    bool is_text = true, is_container = v->type == JSON_OBJECT || v->type == JSON_ARRAY;
    if (++r->values > VALUES_MAX)
        fail(r, "the body", "has more than 500,000 values");
    if (v->depth == r->unread_depth)
        r->unread_depth = 0;
    if (v->depth == 0)
        r->top = place_of(v);
    else if (r->unread_depth == 0 && !v->is_item)
        read_member(r, v, &is_text);
    if (is_container && v->depth <= 2)
        end_item(r);
    if (is_text)
        r->text_bytes += (v->is_item ? 0 : strlen(v->key)) + (v->type == JSON_STRING ? v->length
                                                              : is_container         ? 0
                                                                             : BYTES_PER_TOKEN);
}

/* Replaces the member's value, or else adds the member, or else its object. */
static void add_edit(struct reading *r, const struct slot *slot)
{
    struct model_request *request = r->request;
    const char *dot = strchr(slot->path, '.'), *key = dot != NULL ? dot + 1 : slot->path;
    const struct place *object = slot->parent.end > 0 ? &slot->parent : &r->top;
    struct model_edit edit = {.start = object->start + 1,
                              .end = object->start + 1,
                              .asked = slot->number,
                              .is_cap = slot != &r->usage};
    const char *comma = object->members > 0 ? "," : "";
    if (slot->own.end > 0) {
        edit.start = slot->own.start;
        edit.end = slot->own.end;
    } else if (object->type == JSON_NULL) {
        edit.start = object->start;
        edit.end = object->end;
        snprintf(edit.before, sizeof edit.before, "{\"%s\":", key);
        snprintf(edit.after, sizeof edit.after, "}");
    } else if (dot != NULL && object == &r->top) {
        snprintf(edit.before, sizeof edit.before, "\"%.*s\":{\"%s\":", (int)(dot - slot->path),
                 slot->path, key);
        snprintf(edit.after, sizeof edit.after, "}%s", comma);
    } else {
        snprintf(edit.before, sizeof edit.before, "\"%s\":", key);
        snprintf(edit.after, sizeof edit.after, "%s", comma);
    }
    int i = request->edit_count++;
    for (; i > 0 && request->edits[i - 1].start > edit.start; i--)
        request->edits[i] = request->edits[i - 1];
    request->edits[i] = edit;
}

static void conclude(struct reading *r)
{
    json_t *facts = r->request->facts;
    int64_t cap = -1;
    for (const struct slot *slot = r->caps; slot < r->caps + COUNT_OF(r->caps); slot++) {
        if (slot->number >= 0)
            add_edit(r, slot);
        cap = slot->number > cap ? slot->number : cap;
    }
    if (cap < 0 && r->caps[0].path != NULL)
        add_edit(r, &r->caps[0]);
    if (r->streams && r->usage.path != NULL)
        add_edit(r, &r->usage);
    if (cap >= 0 || r->caps[0].path == NULL)
        json_object_set_new(facts, "cap", json_integer(cap >= 0 ? cap : 0));
    if (r->searches)
        json_object_set_new(
            facts, "searches",
            json_integer(r->searches_max > 0 ? r->searches_max : SEARCHES_IF_UNSAID));
    size_t held = (r->text_bytes + BYTES_PER_HELD_TOKEN - 1) / BYTES_PER_HELD_TOKEN +
                  r->file_tokens * HELD_PER_FILE_TOKEN;
    json_object_set_new(facts, "prompt_tokens", json_integer((json_int_t)held));
    r->request->likely_prompt_tokens = (int64_t)(r->text_bytes / BYTES_PER_TOKEN + r->file_tokens);
}

static void name_slots(struct reading *r)
{
    for (size_t i = 0; i < COUNT_OF(r->caps); i++)
        r->caps[i].number = -1;
    for (const struct request_rule *rule = r->format->request; rule->path != NULL; rule++)
        if (rule->role == ASKS_CAP)
            r->caps[r->caps[0].path != NULL].path = rule->path;
        else if (rule->role == ASKS_USAGE)
            r->usage.path = rule->path;
}

bool model_request_read(struct model_request *request, const struct model_format *format,
                        const char *model, const char *body, size_t length)
{
    *request = (struct model_request){
        .facts = must(json_pack("{s:{s:s*}, s:{}, s:{}, s:i}", "params", "model", model, "fields",
                                "costly", "choices", 1))};
    struct reading r = {
        .format = format, .request = request, .body = body, .seen = must(json_object())};
    r.json = (struct json_stream){
        .opened = on_opened, .ended = on_ended, .context = &r, .joins_words = format->joins_words};
    name_slots(&r);
    json_stream_feed(&r.json, body, length);
    if (r.json.fault != NULL)
        fail(&r, "the body is not JSON:", r.json.fault);
    if (!json_stream_end(&r.json) || r.top.type != JSON_OBJECT)
        fail(&r, "the body", "must be a JSON object");
    if (json_at(request->facts, "params.model") == NULL)
        fail(&r, "model", "is required");
    if (request->fault == NULL)
        conclude(&r);
    json_stream_free(&r.json);
    json_decref(r.seen);
    return request->fault == NULL;
}

static bool starts_with_one_of(const char *text, const char *const *starts)
{
    while (*starts != NULL && !text_starts(text, *starts))
        starts++;
    return *starts != NULL;
}

void model_request_add_betas(struct model_request *request, const char *header)
{
    char *names = xstrdup(header), *rest = names;
    for (char *name; (name = strsep(&rest, ", \t")) != NULL;)
        if (starts_with_one_of(text_lower(name),
                               TEXTS("context-1m-", "output-300k-", "fast-mode-", "advisor-tool-",
                                     "server-side-fallback-", "compact-")))
            add_name(request, "costly", name);
        else if (*name != '\0' &&
                 !starts_with_one_of(name,
                                     TEXTS("fine-grained-tool-streaming-", "structured-outputs-",
                                           "interleaved-thinking-", "token-efficient-tools-",
                                           "prompt-caching-", "pdfs-", "effort-")))
            add_name(request, "fields", name);
    free(names);
}

void model_request_free(struct model_request *request)
{
    json_decref(request->facts);
    free(request->faulty_field);
    request->facts = NULL;
    request->faulty_field = NULL;
}
