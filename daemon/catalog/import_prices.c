#include "base/formats/json.h"
#include "base/text/decimal.h"
#include "base/text/text.h"
#include "daemon/catalog/price_file.h"
#include "daemon/cli/command.h"
#include "daemon/cli/terminal.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { FILE_BYTES_MAX = 64 * 1024 * 1024 };

static bool is_maker(const json_t *model)
{
    return text_among(json_text_at(model, "provider"),
                      (const char *[]){"anthropic", "openai", "google", "xai", "mistral",
                                       "deepseek", "cohere", "alibaba", "moonshotai", NULL});
}

/* The caller frees it. */
static char *full_name(const json_t *model)
{
    const char *provider = json_text_at(model, "provider");
    return xasprintf("%s%s%s", provider != NULL ? provider : "", provider != NULL ? "/" : "",
                     json_text_at(model, "id"));
}

/* Takes name. Variants match in any letter case, so names are kept in lower case. */
static void offer_name(json_t *index, char *name, json_t *model, bool is_full)
{
    json_t *holder = json_object_get(index, text_lower(name));
    bool is_decided = json_is_true_at(holder, "is_full") || is_maker(json_at(holder, "model"));
    if (holder == NULL || (!is_decided && is_maker(model)))
        json_object_set_new(index, name,
                            json_pack("{s:O, s:b}", "model", model, "is_full", is_full));
    else if (!is_decided && !json_equal(json_at(holder, "model.tiers"), json_at(model, "tiers")))
        json_object_set_new(holder, "is_disputed", json_true());
    free(name);
}

/* Each name's model. Resellers list a model under its maker's id at prices of their own. That id
 * alone then means the maker's; with no maker among them, it is disputed unless they agree. */
static json_t *index_models(const json_t *models)
{
    json_t *index = json_object(), *model;
    size_t i;
    json_array_foreach(models, i, model)
        offer_name(index, full_name(model), model, true);
    json_array_foreach(models, i, model)
        offer_name(index, xstrdup(json_text_at(model, "id")), model, false);
    return index;
}

static const json_t *look_up(const json_t *index, const char *name)
{
    char *folded = text_lower(xstrdup(name));
    const json_t *holder = json_object_get(index, folded);
    free(folded);
    return holder;
}

static bool means(const json_t *index, const char *name, const json_t *model)
{
    return json_at(look_up(index, name), "model") == model &&
           !json_is_true_at(look_up(index, name), "is_disputed");
}

/* In quotes, unless YAML reads it as the text that it is. */
static void add_name(struct buf *out, const char *name)
{
    bool is_plain = isalpha((unsigned char)name[0]) && strcasecmp(name, "null") != 0 &&
                    strcasecmp(name, "true") != 0 && strcasecmp(name, "false") != 0 &&
                    strlen(name) > strlen("off");
    for (const char *c = name; *c != '\0'; c++)
        is_plain = is_plain && (isalnum((unsigned char)*c) || strchr("._/-", *c) != NULL);
    (is_plain ? buf_add_text : json_write_quoted)(out, name);
}

static void add_rates(struct buf *out, const json_t *rates)
{
    const char *param, *joint = "";
    json_t *rate;
    json_object_foreach((json_t *)rates, param, rate) {
        struct decimal tidy;
        char *rounded = xasprintf("%.*f", DECIMAL_PLACES_MAX, json_number_value(rate));
        buf_printf(out, "%s%s: %s", joint, param,
                   decimal_parse(rounded, &tidy) == DECIMAL_OK ? tidy.text : rounded);
        free(rounded);
        joint = ", ";
    }
}

static void add_when(struct buf *out, const json_t *index, const json_t *model,
                     const json_t *service)
{
    const char *id = json_text_at(model, "id");
    char *name = full_name(model);
    bool has_two_names = !text_is(id, name) && means(index, id, model);
    buf_add_text(out, "  - when: { model: ");
    if (has_two_names) {
        buf_add_text(out, "[");
        add_name(out, id);
        buf_add_text(out, ", ");
    }
    add_name(out, name);
    buf_add_text(out, has_two_names ? "]" : "");
    if (service != model) {
        buf_printf(out, ", %s: ", json_text_at(service, "param"));
        add_name(out, json_text_at(service, "value"));
    }
    buf_add_text(out, " }\n");
    free(name);
}

/* service is one of the model's, or the model itself for the standard one. */
static void add_service(struct buf *out, const json_t *index, const json_t *model,
                        const json_t *service)
{
    const json_t *tiers = json_at(service, "tiers");
    for (size_t i = json_array_size(tiers); i-- > 0;) {
        add_when(out, index, model, service);
        if (i > 0)
            buf_printf(out, "    above: { context_tokens: %lld }\n",
                       (long long)json_whole_at(json_array_get(tiers, i), "above", 0));
        buf_add_text(out, "    rates: { ");
        add_rates(out, json_at(json_array_get(tiers, i), "rates"));
        buf_add_text(out, " }\n");
        if (json_at(model, "max_output_tokens") != NULL)
            buf_printf(out, "    max_output_tokens: %lld\n",
                       (long long)json_whole_at(model, "max_output_tokens", 0));
    }
}

/* The narrowest come first, as the first variant that matches counts. */
static void add_variants(struct buf *out, const json_t *index, const json_t *model)
{
    json_t *item;
    size_t i;
    json_array_foreach(json_at(model, "left_out"), i, item) {
        buf_add_text(out, i == 0 ? "  # Left out of the next model: " : ", ");
        add_name(out, json_string_value(item));
    }
    buf_add_text(out, i > 0 ? "\n" : "");
    json_array_foreach(json_at(model, "services"), i, item)
        add_service(out, index, model, item);
    add_service(out, index, model, model);
}

/* A rate of 0 often stands for one that nobody has looked up, and would give the model away. */
static int add_all(struct buf *out, const json_t *index, const json_t *models,
                   size_t unpriced_count)
{
    json_t *model;
    size_t i, free_count = 0;
    json_array_foreach(models, i, model) {
        const json_t *rates = json_at(json_array_get(json_at(model, "tiers"), 0), "rates");
        char *name = full_name(model);
        if (json_number_value(json_at(rates, "input_tokens")) +
                json_number_value(json_at(rates, "output_tokens")) ==
            0)
            free_count++;
        else if (means(index, name, model))
            add_variants(out, index, model);
        free(name);
    }
    if (free_count > 0)
        fprintf(stderr,
                "warning: models left out as their price is 0: %zu; name them in --models to have "
                "them\n",
                free_count);
    if (unpriced_count > 0)
        fprintf(stderr, "warning: models left out as they have no price for tokens: %zu\n",
                unpriced_count);
    return EXIT_SUCCESS;
}

static int refuse_model(const json_t *index, const char *wanted)
{
    struct suggestion suggestion = {.word = wanted};
    const char *name;
    json_t *holder;
    if (look_up(index, wanted) != NULL)
        return complain(EXIT_FAILURE,
                        "providers differ on the price of \"%s\"; name one, as in %s/%s", wanted,
                        json_text_at(look_up(index, wanted), "model.provider"), wanted);
    json_object_foreach((json_t *)index, name, holder)
        suggestion_offer(&suggestion, name);
    if (suggestion.best == NULL)
        return complain(EXIT_NOT_FOUND, "the file has no token prices for \"%s\"", wanted);
    return complain(EXIT_NOT_FOUND, "the file has no token prices for \"%s\"; did you mean \"%s\"?",
                    wanted, suggestion.best);
}

static int add_named(struct buf *out, const json_t *index, const char *list)
{
    char *names = xstrdup(list), *rest = names, *name;
    int status = EXIT_SUCCESS;
    while (status == EXIT_SUCCESS && (name = strsep(&rest, ",")) != NULL) {
        json_t *model = json_at(look_up(index, text_trim(name)), "model");
        if (model == NULL || !means(index, name, model))
            status = refuse_model(index, name);
        else if (!json_is_true_at(model, "is_added"))
            add_variants(out, index, model);
        json_object_set_new(model, "is_added", json_true());
    }
    free(names);
    return status;
}

static int print_variants(const json_t *models, size_t unpriced_count, const char *wanted)
{
    json_t *index = index_models(models);
    struct buf out = {0};
    buf_add_text(&out, "# Dollars for a million tokens: the operation needs priced_in: usd and "
                       "rates_per: 1000000.\n"
                       "variants:\n");
    int status = wanted != NULL ? add_named(&out, index, wanted)
                                : add_all(&out, index, models, unpriced_count);
    if (status == EXIT_SUCCESS)
        terminal_print(stdout, buf_text(&out));
    buf_free(&out);
    json_decref(index);
    return status;
}

static int run(const struct arguments *arguments)
{
    const char *path = arguments->words[0];
    struct buf text = {0};
    json_error_t error;
    json_t *file = NULL, *models = NULL;
    size_t unpriced_count = 0;
    int status;
    if (!buf_read_file(&text, path, FILE_BYTES_MAX))
        status = complain(errno == ENOENT ? EXIT_NOT_FOUND : EXIT_FAILURE, "cannot read %s: %s",
                          path, strerror(errno));
    else if (text_decode_file(&text, NULL) > 0)
        status = complain(EXIT_FAILURE, "%s is not UTF-8; save it as that", path);
    else if ((file = json_loadb(buf_text(&text), text.length, JSON_DECODE_INT_AS_REAL, &error)) ==
             NULL)
        status =
            complain(EXIT_FAILURE, "%s:%d: this is not JSON: %s", path, error.line, error.text);
    else if ((models = price_file_models(file, &unpriced_count)) == NULL)
        status =
            complain(EXIT_FAILURE,
                     "%s has no token prices; give LiteLLM's model_prices_and_context_window.json, "
                     "or models.dev's api.json",
                     path);
    else
        status = print_variants(models, unpriced_count, option(arguments, "models"));
    json_decref(models);
    json_decref(file);
    buf_free(&text);
    return status;
}

const struct command command_import_prices = {
    .name = "import-prices",
    .usage = "FILE",
    .summary = "Print variants for the catalog, from LiteLLM's or models.dev's price file",
    .details =
        "Volunteers keep those files, so read the rates before you use them. It changes no file.",
    .example = "creditd import-prices api.json --models gpt-5.4,claude-sonnet-4-6",
    .words_min = 1,
    .words_max = 1,
    .options = {{"models", "A,B", "Only these models, in this order"}},
    .run = run,
};
