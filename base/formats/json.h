/* JSON documents from outside, on jansson. */
#pragma once

#include "base/buf.h"

#include <jansson.h>
#include <stdint.h>

/* jansson can take 80 bytes of memory for a byte of text, so values are counted too. */
enum {
    JSON_DEPTH_MAX = 64,
    JSON_VALUES_MAX = 50000,
    JSON_ID_BYTES_MAX = 200,
    JSON_FAULT_SIZE = 200
};

/* Reads what a provider sent, forgiving all that a stranger's text or a field that we do not read
 * could cause: NULs and broken UTF-8 become U+FFFD, and numbers that are not small integers become
 * strings, digit for digit. A repeated key is refused.
 * Returns an object, or NULL with the reason in fault, which may be NULL. */
json_t *json_parse(const char *text, size_t length, char fault[JSON_FAULT_SIZE]);

/* The same, but that members which are null, or have one of the unread names, are passed over
 * unparsed at any depth, which is several times faster. unread ends with NULL, and may be NULL to
 * keep all. */
json_t *json_parse_without(const char *text, size_t length, const char *const *unread,
                           char fault[JSON_FAULT_SIZE]);

/* Checks a caller's JSON object, and adds it to out in a form that Postgres is sure to take, with
 * its numbers untouched. Nothing is forgiven: the caller can mend it. */
MUST_CHECK bool json_check(const char *text, size_t length, struct buf *out,
                           char fault[JSON_FAULT_SIZE]);

/* Each follows a path such as "data.object.id", and gives NULL (or fallback) if the value is absent
 * or of another type. The result is borrowed from json, which may be NULL. */
json_t *json_at(const json_t *json, const char *path);
const char *json_text_at(const json_t *json, const char *path);
const char *json_id_at(const json_t *json, const char *path);
int64_t json_whole_at(const json_t *json, const char *path, int64_t fallback);
bool json_is_true_at(const json_t *json, const char *path);

/* Sets a string member, unless text is NULL. Bytes that are not UTF-8 are replaced. */
void json_set_text(json_t *object, const char *key, const char *text);

/* Compact JSON; the caller frees it. */
char *json_to_text(const json_t *json);
void json_write(struct buf *out, const json_t *json);
/* Adds text as a JSON string, quotes and all. */
void json_write_quoted(struct buf *out, const char *text);
