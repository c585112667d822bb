/* Reading what a task made, in whatever shape its model gives it. Each takes NULL. */
#pragma once

#include "base/formats/json.h"

/* A new array of the files' http and https URLs, each once, with previews after the others. */
json_t *result_urls(const json_t *output);

/* Whether there is anything to deliver: a file, text, or data. */
bool result_has_content(const json_t *output);

/* A new object from dotted paths, such as "images.0.width", to what a price could depend on there:
 * a number, a boolean, a short text, or the length of a list. */
json_t *result_figures(const json_t *answer);
