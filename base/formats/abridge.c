#include "base/formats/abridge.h"

#include "base/formats/json.h"
#include "base/formats/json_scan.h"

#include <string.h>

enum {
    SAFE_BYTES_MAX = 64 * 1024, /* too few to hold more values than json_parse takes */
    ROOM = 512 * 1024,
    VALUE_COST = 16, /* in bytes of room, so that values are limited along with bytes */
    STRING_BYTES_MIN = 256,
    STRING_BYTES_MAX = 16 * 1024,
    ESCAPE_BYTES_MAX = 6,
    DEPTH_MAX = JSON_DEPTH_MAX - 2,
};
_Static_assert(ROOM / VALUE_COST < JSON_VALUES_MAX, "an abridged document must be readable");

struct abridger {
    struct scanner in;
    struct buf *out;
    size_t values;
};

static size_t room_used(const struct abridger *a)
{
    return a->out->length + a->values * VALUE_COST;
}

/* Whether a string that begins at start can be cut before at, without splitting an escape. */
static bool can_cut_at(const char *start, const char *at)
{
    size_t behind = at - start < ESCAPE_BYTES_MAX ? (size_t)(at - start) : ESCAPE_BYTES_MAX;
    return memchr(at - behind, '\\', behind) == NULL;
}

/* The spaces in the gap keep what is left of a URL from passing for one. */
static void copy_string(struct abridger *a, size_t room)
{
    const char *start = a->in.at;
    size_t kept = room < STRING_BYTES_MIN   ? STRING_BYTES_MIN
                  : room > STRING_BYTES_MAX ? STRING_BYTES_MAX
                                            : room;
    scan_skip_string(&a->in);
    if ((size_t)(a->in.at - start) <= kept) {
        buf_add(a->out, start, (size_t)(a->in.at - start));
        return;
    }
    const char *head_end = start + kept / 4, *tail = a->in.at - kept / 4, *closing = a->in.at - 1;
    while (!can_cut_at(start, head_end))
        head_end--;
    while (tail < closing && !can_cut_at(start, tail))
        tail++;
    buf_add(a->out, start, (size_t)(head_end - start));
    buf_add_text(a->out, " [...] ");
    buf_add(a->out, tail, (size_t)(a->in.at - tail));
}

static void copy_value(struct abridger *a, size_t room, int depth);

static void copy_member(struct abridger *a, bool has_key, size_t room, int depth)
{
    if (has_key && scan_peek(&a->in) == '"') {
        copy_string(a, 0);
        buf_add(a->out, ":", scan_take(&a->in, ':'));
    }
    copy_value(a, room, depth);
}

static void copy_container(struct abridger *a, size_t room, int depth)
{
    bool is_object = *a->in.at == '{';
    char closer = is_object ? '}' : ']';
    size_t limit = room_used(a) + room, kept = 0, left_out = 0;
    buf_add_char(a->out, *a->in.at++);
    for (bool has_more = scan_peek(&a->in) != closer; has_more; has_more = scan_take(&a->in, ',')) {
        if (depth < DEPTH_MAX && room_used(a) < limit) {
            buf_add(a->out, ",", kept++ > 0);
            copy_member(a, is_object, (limit - room_used(a)) / 2, depth + 1);
        } else {
            scan_skip_value(&a->in);
            left_out++;
        }
    }
    if (left_out > 0 && !is_object)
        buf_printf(a->out, "%s{\"" ABRIDGED_COUNT "\":%zu}", kept > 0 ? "," : "", left_out);
    buf_add(a->out, &closer, scan_take(&a->in, closer));
}

static void copy_value(struct abridger *a, size_t room, int depth)
{
    char first = scan_peek(&a->in);
    const char *start = a->in.at;
    a->values++;
    if (first == '"') {
        copy_string(a, room);
    } else if (first == '{' || first == '[') {
        copy_container(a, room, depth);
    } else {
        scan_skip_value(&a->in);
        size_t length = (size_t)(a->in.at - start);
        buf_add(a->out, start, length < STRING_BYTES_MIN ? length : STRING_BYTES_MIN);
    }
}

/* It counts brackets in strings too, so it errs towards yes. */
static bool may_be_too_deep(const char *text, size_t length)
{
    size_t brackets = 0;
    for (size_t i = 0; i < length; i++)
        brackets += text[i] == '[' || text[i] == '{';
    return brackets > JSON_DEPTH_MAX;
}

static bool can_be_parsed(const char *text, size_t length)
{
    json_t *json = json_parse(text, length, NULL);
    bool is_parsed = json != NULL;
    json_decref(json);
    return is_parsed;
}

bool json_abridge(const char *text, size_t length, struct buf *out)
{
    struct abridger a = {.in = {text, text + length}, .out = out};
    if (length <= SAFE_BYTES_MAX && (!may_be_too_deep(text, length) || can_be_parsed(text, length)))
        return false;
    copy_value(&a, ROOM, 0);
    return true;
}
