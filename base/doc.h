/* JSON documents from outside, on jansson. */
#pragma once

#include "base/buf.h"

#include <jansson.h>
#include <stdint.h>

/* jansson can take 80 bytes of memory for a byte of text, so values are counted too. */
enum { DOC_DEPTH_MAX = 64, DOC_VALUES_MAX = 50000, DOC_ID_BYTES_MAX = 200, DOC_FAULT_SIZE = 200 };

/* Reads what a provider sent, forgiving all that a stranger's text or a field that we do not read
 * could cause: NULs and broken UTF-8 become U+FFFD, and numbers that are not small integers become
 * strings, digit for digit. A repeated key is refused.
 * Returns an object, or NULL with the reason in fault. */
json_t *doc_parse(const char *text, size_t length, char fault[DOC_FAULT_SIZE]);

/* The same, keeping only members, at any depth, that are not null and whose key is one of the
 * object keys. The others are passed over unparsed, which is several times faster. */
json_t *doc_parse_only(const char *text, size_t length, const json_t *keys,
                       char fault[DOC_FAULT_SIZE]);

/* Checks a caller's JSON object, and adds it to out in a form that Postgres is sure to take, with
 * its numbers untouched. Nothing is forgiven: the caller can mend it. */
MUST_CHECK bool doc_check(const char *text, size_t length, struct buf *out,
                          char fault[DOC_FAULT_SIZE]);

/* Each follows a path such as "data.object.id", and gives NULL (or fallback) if the value is absent
 * or of another type. The result is borrowed from doc, which may be NULL. */
json_t *doc_get(const json_t *doc, const char *path);
const char *doc_text(const json_t *doc, const char *path);
const char *doc_id(const json_t *doc, const char *path);
int64_t doc_whole(const json_t *doc, const char *path, int64_t fallback);
bool doc_is_true(const json_t *doc, const char *path);

/* Sets a string member, unless text is NULL. Bytes that are not UTF-8 are replaced. */
void doc_set_text(json_t *object, const char *key, const char *text);

/* Compact JSON; the caller frees it. */
char *doc_dump(const json_t *doc);
void doc_add_dump(struct buf *out, const json_t *doc);
/* Adds text as a JSON string, quotes and all. */
void doc_add_quoted(struct buf *out, const char *text);
