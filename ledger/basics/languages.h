/* creditd's own wording. Each folder in languages/ is a language, named by its code. */
#pragma once

#include <jansson.h>

#define LANGUAGES_FOLDER "languages/"

/* The codes, in order. The caller owns the array. */
json_t *language_names(void);

/* Each language's code -> its words.json, with English for whatever that lacks. The caller owns it.
 */
json_t *language_words(void);
