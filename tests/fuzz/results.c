/* Finding files and figures in a model's output. */
#include "handlers/providers/tasks/results.h"
#include "tests/fuzz/fuzz.h"

static void check_urls(const json_t *output)
{
    json_t *urls = result_urls(output), *seen = json_object();
    char *text = json_to_text(output);
    REQUIRE(json_array_size(urls) <= 100);
    for (size_t i = 0; i < json_array_size(urls); i++) {
        const char *url = json_string_value(json_array_get(urls, i));
        REQUIRE(text_is_url(url) && json_object_get(seen, url) == NULL);
        json_object_set_new(seen, url, json_true());
    }
    REQUIRE(json_array_size(urls) == 0 || strcasestr(text, "http") != NULL);
    free(text);
    json_decref(seen);
    json_decref(urls);
}

static void check_figures(const json_t *output)
{
    json_t *figures = result_figures(output), *figure;
    const char *path;
    REQUIRE(is_storable(figures) && json_object_size(figures) <= 200);
    json_object_foreach(figures, path, figure)
        REQUIRE(strlen(path) < 200 &&
                (json_is_number(figure) || json_is_boolean(figure) ||
                 (json_is_string(figure) && json_string_length(figure) <= 30)));
    json_decref(figures);
}

/* What a user typed is no result, and must not set a price. */
static void check_echo(const json_t *output)
{
    json_t *echo = json_pack("{s:O}", "input", output), *urls = result_urls(echo),
           *figures = result_figures(echo);
    REQUIRE(json_array_size(urls) == 0 && json_object_size(figures) == 0);
    REQUIRE(!result_has_content(echo));
    json_decref(figures);
    json_decref(urls);
    json_decref(echo);
}

void fuzz(const char *input, size_t length)
{
    char fault[JSON_FAULT_SIZE];
    json_t *output = json_parse(input, length, fault);
    if (output == NULL)
        return;
    check_urls(output);
    check_figures(output);
    check_echo(output);
    json_t *with_file = json_pack("{s:O, s:s}", "rest", output, "video", "https://example.com/1");
    REQUIRE(result_has_content(with_file));
    json_decref(with_file);
    json_decref(output);
}
