#include "ledger/basics/languages.h"

#include "base/runtime/asset.h"
#include "base/text/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

json_t *language_names(void)
{
    json_t *names = json_array();
    for (const struct asset *asset = assets; asset->path != NULL; asset++) {
        if (text_starts(asset->path, LANGUAGES_FOLDER) && text_ends(asset->path, "/words.json")) {
            const char *name = asset->path + strlen(LANGUAGES_FOLDER);
            json_array_append_new(names, json_stringn(name, strcspn(name, "/")));
        }
    }
    return names;
}

/* The file is compiled in, so a fault in it is one of the build, and stops the first start. */
static json_t *read_words(const char *name)
{
    json_error_t error;
    char *path = xasprintf(LANGUAGES_FOLDER "%s/words.json", name);
    json_t *words = json_loads(asset_find(path)->data, JSON_REJECT_DUPLICATES, &error);
    if (words == NULL) {
        fprintf(stderr, "creditd: %s:%d: %s\n", path, error.line, error.text);
        abort();
    }
    free(path);
    return words;
}

json_t *language_words(void)
{
    json_t *all = json_object(), *names = language_names(), *name;
    size_t i;
    json_array_foreach(names, i, name) {
        json_t *words = read_words("en"), *own = read_words(json_string_value(name));
        json_object_update_recursive(words, own);
        json_object_set_new(all, json_string_value(name), words);
        json_decref(own);
    }
    json_decref(names);
    return all;
}
