/* Reading what a task made, in whatever shape its model gives it. Each takes NULL. */
#pragma once

#include "base/formats/json.h"

/* A new array of the files' http and https URLs, each once, with previews after the others. */
json_t *result_urls(const json_t *output);
/* How many of those, at their end, are previews. */
size_t result_count_previews(const json_t *output, const json_t *all_urls);

/* Whether a member of this name has what the task was given, and not what it made. */
bool result_is_echo(const char *name);
bool result_is_preview(const char *name);
/* Whether text is a data URL, and whether the output has one. */
bool result_is_inline(const char *text, size_t length);
bool result_has_inline(const json_t *output);

/* Whether there is text or data, beyond files and what a model says about them. */
bool result_has_data(const json_t *output);
/* Whether there is anything to deliver: a file, text, or data. */
bool result_has_content(const json_t *output);

/* A new object from dotted paths, such as "images.0.width", to what a price could depend on there:
 * a number, a boolean, a short text, or the length of a list. */
json_t *result_figures(const json_t *answer);
/* A new array of the paths, among those figures, that count files. */
json_t *result_file_lists(const json_t *answer, const json_t *figures);
