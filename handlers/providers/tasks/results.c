#include "handlers/providers/tasks/results.h"

#include "base/formats/abridge.h"
#include "base/text/text.h"

#include <ctype.h>
#include <string.h>

enum { URLS_MAX = 100, FIGURES_MAX = 200, FIGURE_BYTES_MAX = 30, PATH_BYTES_MAX = 200 };
enum { ITEMS_MEASURED_MAX = 8, FIRST_MEMBERS = 24, INLINE_HEAD_BYTES_MAX = 200 };

bool result_is_echo(const char *name)
{
    return text_among(name, TEXTS("input", "prompt", "negative_prompt", "param", "paramJson",
                                  "promptJson", "logs"));
}

bool result_is_preview(const char *name)
{
    return text_mentions(name, TEXTS("thumbnail", "preview", "sprite", "poster", "cover"));
}

/* Text may begin with "data:" too, but then has no type and comma right after it. */
bool result_is_inline(const char *text, size_t length)
{
    size_t at = strlen("data:");
    if (length < at || memcmp(text, "data:", at) != 0)
        return false;
    while (at < length && at < INLINE_HEAD_BYTES_MAX && text[at] != ',' &&
           isgraph((unsigned char)text[at]))
        at++;
    return at < length && text[at] == ',' &&
           (memchr(text, '/', at) != NULL || memchr(text, ';', at) != NULL);
}

static bool is_blank(const json_t *value)
{
    const char *text = json_string_value(value);
    return text != NULL ? text[strspn(text, " \t\r\n")] == '\0'
                        : value == NULL || json_is_null(value);
}

/* A language model's answer comes as a list of pieces, and one of them may look like a URL. */
static bool is_text_in_pieces(const json_t *list)
{
    size_t urls = 0, words = 0;
    for (size_t i = 0; i < json_array_size(list); i++) {
        const char *piece = json_string_value(json_array_get(list, i));
        if (is_blank(json_array_get(list, i)) || piece == NULL)
            continue;
        if (isspace((unsigned char)piece[0]) || isspace((unsigned char)piece[strlen(piece) - 1]))
            return true;
        *(text_is_url(piece) ? &urls : &words) += 1;
    }
    return words > urls;
}

static void add_once(json_t *urls, const json_t *url)
{
    for (size_t i = 0; i < json_array_size(urls); i++)
        if (json_equal(json_array_get(urls, i), url))
            return;
    if (json_array_size(urls) < URLS_MAX)
        json_array_append(urls, (json_t *)url);
}

static void find_urls(const json_t *value, json_t *urls, json_t *previews)
{
    const char *name;
    json_t *member;
    if (text_is_url(json_string_value(value)))
        add_once(urls, value);
    size_t count = is_text_in_pieces(value) ? 0 : json_array_size(value);
    for (size_t i = 0; i < count; i++)
        find_urls(json_array_get(value, i), urls, previews);
    json_object_foreach((json_t *)value, name, member)
        if (!result_is_echo(name))
            find_urls(member, result_is_preview(name) ? previews : urls, previews);
}

json_t *result_urls(const json_t *output)
{
    json_t *urls = must(json_array()), *previews = must(json_array());
    find_urls(output, urls, previews);
    for (size_t i = 0; i < json_array_size(previews); i++)
        add_once(urls, json_array_get(previews, i));
    json_decref(previews);
    return urls;
}

static bool is_place_for_file(const char *name)
{
    return text_mentions(name, TEXTS("image", "video", "audio", "file", "url"));
}

/* What a model says about a file, and goes on saying when the file is missing. */
static bool is_about_file(const char *name, const json_t *value)
{
    return json_is_number(value) || json_is_boolean(value) || text_ends(name, "_id") ||
           text_mentions(name, TEXTS("prompt", "seed", "timing", "nsfw", "description", "duration",
                                     "fps", "content_type", "file_name", "thumbnail", "preview")) ||
           text_among(name, TEXTS("model", "format", "resolution", "aspect_ratio", "status",
                                  "error", "reason", "warning", "warnings"));
}

static bool has_content(const json_t *value);

/* An object whose place for a file is empty needs more than notes on that file. Any other is data,
 * in which even an empty list is an answer: nothing was found. */
static bool object_has_content(const json_t *object)
{
    bool lacks_file = false, has_data = false, has_more_than_notes = false;
    const char *name;
    json_t *member;
    json_object_foreach((json_t *)object, name, member) {
        if (result_is_echo(name))
            continue;
        bool is_filled = has_content(member);
        lacks_file |= is_place_for_file(name) && !is_filled;
        has_data |= !is_blank(member);
        has_more_than_notes |= is_filled && !is_about_file(name, member);
    }
    return has_more_than_notes || (has_data && !lacks_file);
}

static bool has_content(const json_t *value)
{
    for (size_t i = 0; i < json_array_size(value); i++)
        if (has_content(json_array_get(value, i)))
            return true;
    return json_is_object(value) ? object_has_content(value)
                                 : !json_is_array(value) && !is_blank(value);
}

static bool has_file(const json_t *output)
{
    json_t *urls = must(json_array()), *previews = must(json_array());
    find_urls(output, urls, previews);
    bool is_found = json_array_size(urls) > 0;
    json_decref(urls);
    json_decref(previews);
    return is_found;
}

size_t result_count_previews(const json_t *output, const json_t *all_urls)
{
    json_t *urls = must(json_array()), *previews = must(json_array());
    find_urls(output, urls, previews);
    size_t count = json_array_size(all_urls) - json_array_size(urls);
    json_decref(urls);
    json_decref(previews);
    return count;
}

bool result_has_inline(const json_t *output)
{
    const char *name;
    json_t *member;
    for (size_t i = 0; i < json_array_size(output); i++)
        if (result_has_inline(json_array_get(output, i)))
            return true;
    json_object_foreach((json_t *)output, name, member)
        if (!result_is_echo(name) && result_has_inline(member))
            return true;
    return result_is_inline(json_string_value(output), json_string_length(output));
}

static bool has_any_file(const json_t *value)
{
    json_t *urls = result_urls(value);
    bool is_found = json_array_size(urls) > 0 || result_has_inline(value);
    json_decref(urls);
    return is_found;
}

bool result_has_data(const json_t *output)
{
    const char *name;
    json_t *member;
    if (!has_any_file(output))
        return result_has_content(output);
    for (size_t i = 0; i < json_array_size(output); i++)
        if (result_has_data(json_array_get(output, i)))
            return true;
    json_object_foreach((json_t *)output, name, member)
        if (!result_is_echo(name) && !is_about_file(name, member) && result_has_data(member))
            return true;
    return false;
}

json_t *result_file_lists(const json_t *answer, const json_t *figures)
{
    json_t *paths = must(json_array()), *figure;
    const char *path;
    json_object_foreach((json_t *)figures, path, figure) {
        const json_t *list = json_is_integer(figure) ? json_at(answer, path) : NULL;
        if (json_array_size(list) > 1 && has_any_file(list))
            json_array_append_new(paths, json_string(path));
    }
    return paths;
}

/* A prompt that comes alone is no echo: some models write prompts. */
bool result_has_content(const json_t *output)
{
    return has_content(output) || has_file(output) ||
           (json_object_size(output) == 1 && has_content(json_object_get(output, "prompt")));
}

/* With those that were abridged away. A null stands where a file did not come. */
static json_int_t count_items(const json_t *list)
{
    size_t length = json_array_size(list), nulls = 0;
    for (size_t i = 0; i < length; i++)
        nulls += json_is_null(json_array_get(list, i));
    return (json_int_t)(length - nulls) - 1 +
           json_whole_at(json_array_get(list, length - 1), ABRIDGED_COUNT, 1);
}

/* NULL if the value is no figure. */
static json_t *figure_of(const json_t *value)
{
    if (json_is_array(value))
        return json_integer(count_items(value));
    bool is_short_text = json_is_string(value) && json_string_length(value) <= FIGURE_BYTES_MAX;
    return is_short_text || json_is_number(value) || json_is_boolean(value)
               ? json_incref((json_t *)value)
               : NULL;
}

/* Takes the figures that lie exactly depth steps below value, up to width from each object. False
 * if nothing lies that deep. */
static bool add_figures(json_t *figures, struct buf *path, const json_t *value, int depth,
                        size_t width)
{
    if (depth == 0) {
        if (json_object_size(figures) < FIGURES_MAX && path->length <= PATH_BYTES_MAX)
            json_object_set_new(figures, path->data + 1, figure_of(value));
        return true;
    }
    size_t length = path->length, taken = 0;
    bool reaches = false;
    const char *name;
    json_t *member;
    json_object_foreach((json_t *)value, name, member) {
        if (depth == 1 && taken++ == width)
            break;
        buf_add_char(path, '.');
        buf_add_text(path, name);
        reaches |= !result_is_echo(name) && add_figures(figures, path, member, depth - 1, width);
        buf_truncate(path, length);
    }
    for (size_t i = 0; i < json_array_size(value) && i < ITEMS_MEASURED_MAX; i++) {
        buf_printf(path, ".%zu", i);
        member = json_array_get(value, i);
        reaches |= json_is_object(member) && add_figures(figures, path, member, depth - 1, width);
        buf_truncate(path, length);
    }
    return reaches;
}

/* Level by level, and each object's first members before any object's rest, so that one large
 * member does not crowd out the others. */
json_t *result_figures(const json_t *answer)
{
    json_t *figures = must(json_object());
    struct buf path = {0};
    for (int depth = 1; json_object_size(figures) < FIGURES_MAX; depth++) {
        add_figures(figures, &path, answer, depth, FIRST_MEMBERS);
        if (!add_figures(figures, &path, answer, depth, SIZE_MAX))
            break;
    }
    buf_free(&path);
    return figures;
}
