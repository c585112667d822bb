#include "tests/scenario/run.h"

#include "base/formats/json.h"
#include "base/text/decimal.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>

enum { EVERY_ORDER_UP_TO = 5, SAMPLED_ORDERS = 24, BLOCK_LINES_MAX = 32 };

bool failed(struct run *run, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *message = xvasprintf(format, arguments);
    va_end(arguments);
    buf_printf(&run->fault, "%s\n", message);
    free(message);
    return false;
}

char *next_word(char **words)
{
    char *word = *words + strspn(*words, " \n");
    char *end = word + strcspn(word, " \n");
    *words = *end != '\0' ? end + 1 : end;
    *end = '\0';
    return word;
}

/* "t+30d" as Unix time, or "iso-1h" as RFC 3339. */
static void add_moment(struct run *run, struct buf *out, const char *expression)
{
    const char *sign = strpbrk(expression, "+-");
    int64_t offset = 0;
    if (sign != NULL && !duration_parse(sign + 1, &offset))
        abort();
    time_t moment = run->t + (sign != NULL && *sign == '-' ? -offset : offset);
    char text[32];
    struct tm utc;
    strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&moment, &utc));
    if (expression[0] == 't')
        buf_printf(out, "%lld", (long long)moment);
    else
        buf_add_text(out, text);
}

char *fill_variables(struct run *run, const char *text)
{
    struct buf out = {0};
    for (const char *dollar; (dollar = strchr(text, '$')) != NULL;) {
        bool has_braces = dollar[1] == '{';
        const char *start = dollar + 1 + has_braces;
        char *name =
            xstrndup(start, has_braces ? strcspn(start, "}")
                                       : strspn(start, "abcdefghijklmnopqrstuvwxyz_0123456789"));
        const char *value = json_string_value(json_object_get(run->variables, name));
        buf_add(&out, text, (size_t)(dollar - text));
        text = start + strlen(name) + has_braces;
        if (value != NULL)
            buf_add_text(&out, value);
        else if (has_braces)
            add_moment(run, &out, name);
        else
            buf_printf(&out, "$%s", name);
        free(name);
    }
    buf_add_text(&out, text);
    return buf_take(&out);
}

static bool text_fits(struct run *run, const char *pattern, const json_t *actual)
{
    const char *text = json_string_value(actual);
    if (text_is(pattern, "(absent)"))
        return actual == NULL;
    if (actual == NULL || json_is_null(actual))
        return false;
    if (pattern[0] == '>') {
        char *dumped = json_to_text(actual);
        json_set_text(run->variables, pattern + 1, text != NULL ? text : dumped);
        free(dumped);
        return true;
    }
    return text_is(pattern, "*") ||
           (pattern[0] == '~' ? text != NULL && strstr(text, pattern + 1) != NULL
                              : text_is(pattern, text));
}

static bool value_fits(struct run *run, json_t *expected, const json_t *actual)
{
    const char *key;
    json_t *value;
    size_t i;
    if (json_is_string(expected))
        return text_fits(run, json_string_value(expected), actual);
    if (json_is_object(expected) && json_object_size(expected) > 0) {
        json_object_foreach(expected, key, value)
            if (!value_fits(run, value, json_object_get(actual, key)))
                return failed(run, "  at \"%s\"", key);
        return true;
    }
    if (!json_is_array(expected) || !json_is_array(actual))
        return json_equal(expected, actual);
    json_array_foreach(expected, i, value) {
        if (text_is(json_string_value(value), "..."))
            return true;
        if (!value_fits(run, value, json_array_get(actual, i)))
            return failed(run, "  at [%zu]", i);
    }
    return json_array_size(expected) == json_array_size(actual);
}

bool json_fits(struct run *run, const char *expected, const json_t *actual)
{
    json_error_t error;
    json_t *wanted = json_loads(expected, JSON_DECODE_ANY, &error);
    if (wanted == NULL)
        return failed(run, "the expectation is not JSON: %s", error.text);
    char *got = json_to_text(actual);
    bool fits =
        value_fits(run, wanted, actual) || failed(run, "expected %s\ngot      %s", expected, got);
    free(got);
    json_decref(wanted);
    return fits;
}

static bool run_until(struct run *run, const char *step)
{
    for (double deadline = 0; keep_waiting(&deadline);) {
        buf_truncate(&run->fault, 0);
        if (run_step(run, step))
            return true;
    }
    return false;
}

static bool run_unsettled(struct run *run, const char *step)
{
    bool was_unsettled = run->is_unsettled;
    run->is_unsettled = true;
    bool passed = run_step(run, step);
    run->is_unsettled = was_unsettled;
    return passed;
}

static bool run_times(struct run *run, const char *text)
{
    char *step;
    for (long i = 1, count = strtol(text, &step, 10); i <= count; i++) {
        json_object_set_new(run->variables, "i", json_sprintf("%ld", i));
        if (!run_step(run, step + 1))
            return failed(run, "on time %ld", i);
    }
    return true;
}

struct block {
    const char *lines[BLOCK_LINES_MAX], *permuted[BLOCK_LINES_MAX];
    size_t line_count, count;
};

static bool run_marked(struct run *run, const struct block *block, const char *mark)
{
    for (size_t i = 0; i < block->line_count; i++)
        if (text_starts(block->lines[i], mark) && !run_step(run, block->lines[i] + strlen(mark)))
            return failed(run, "in: %s", block->lines[i]);
    return true;
}

/* The steps in this order; then all again, backwards and at once. Neither may change the end. */
static bool run_order(struct run *run, struct block *block)
{
    json_object_set_new(run->variables, "n", json_sprintf("%d", ++run->orders));
    bool passed = run_marked(run, block, "first ");
    for (size_t i = 0; passed && i < block->count; i++)
        passed = run_step(run, block->permuted[i]);
    passed = passed && run_marked(run, block, "then ");
    for (size_t i = block->count; passed && i-- > 0;)
        passed = run_unsettled(run, block->permuted[i]);
    passed = passed && settle(run) && run_marked(run, block, "then ");
    for (size_t i = 0; !passed && i < block->count; i++)
        failed(run, "step %zu of this order: %s", i + 1, block->permuted[i]);
    return passed;
}

static bool permute(struct run *run, struct block *block, size_t fixed)
{
    if (fixed == block->count)
        return run_order(run, block);
    for (size_t i = fixed; i < block->count; i++) {
        const char *first = block->permuted[fixed], *chosen = block->permuted[i];
        block->permuted[i] = first;
        block->permuted[fixed] = chosen;
        if (!permute(run, block, fixed + 1))
            return false;
        block->permuted[fixed] = first;
        block->permuted[i] = chosen;
    }
    return true;
}

/* The order as written, and then shuffles of it that are the same in every run. */
static bool sample_orders(struct run *run, struct block *block)
{
    unsigned seed = 1;
    for (int order = 0; order < SAMPLED_ORDERS; order++) {
        if (!run_order(run, block))
            return false;
        for (size_t left = block->count; left > 1; left--) {
            size_t chosen = (size_t)rand_r(&seed) % left;
            const char *last = block->permuted[left - 1];
            block->permuted[left - 1] = block->permuted[chosen];
            block->permuted[chosen] = last;
        }
    }
    return true;
}

static bool run_in_any_order(struct run *run, const char *text)
{
    struct block block = {0};
    char *copy = xstrdup(text), *rest = copy;
    while (rest != NULL && block.line_count < BLOCK_LINES_MAX) {
        const char *line = block.lines[block.line_count++] = strsep(&rest, "\n");
        if (!text_starts(line, "first ") && !text_starts(line, "then "))
            block.permuted[block.count++] = line;
    }
    bool passed = rest != NULL                      ? failed(run, "the block is too long")
                  : block.count > EVERY_ORDER_UP_TO ? sample_orders(run, &block)
                                                    : permute(run, &block, 0);
    free(copy);
    return passed;
}

static bool step_errors_expected(struct run *run, UNUSED char *words, UNUSED char *expected)
{
    run->expects_errors = true;
    return true;
}

static bool run_simple(struct run *run, char *words, char *expected)
{
    static const struct {
        const char *name;
        step_fn *run;
    } steps[] = {
        {"send", step_send},       {"as", step_as},
        {"header", step_header},   {"balance", step_balance},
        {"advance", step_advance}, {"at", step_at},
        {"catalog", step_catalog}, {"set", step_set},
        {"file", step_file},       {"start", step_start},
        {"stop", step_stop},       {"kill", step_kill},
        {"reload", step_reload},   {"postgres", step_postgres},
        {"sql", step_sql},         {"run", step_run},
        {"logged", step_logged},   {"when", step_when},
        {"once", step_once},       {"calls", step_calls},
        {"leaks", step_leaks},     {"release", step_release},
        {"upgrade", step_upgrade}, {"errors-expected", step_errors_expected},
    };
    const char *name = next_word(&words);
    for (size_t i = 0; i < COUNT_OF(steps); i++)
        if (text_is(steps[i].name, name))
            return steps[i].run(run, words, expected);
    if (text_is(name, "together"))
        return step_together(run, words, expected);
    return words[0] == '/' ? step_request(run, name, words, expected)
                           : failed(run, "there is no step \"%s\"", name);
}

bool run_step(struct run *run, const char *text)
{
    /* These hold other steps, whose variables are filled in only as they run. */
    static const struct {
        const char *start;
        bool (*run)(struct run *run, const char *rest);
    } holders[] = {{"until ", run_until},
                   {"unsettled ", run_unsettled},
                   {"times ", run_times},
                   {"in-any-order\n", run_in_any_order}};
    for (size_t i = 0; i < COUNT_OF(holders); i++)
        if (text_starts(text, holders[i].start))
            return holders[i].run(run, text + strlen(holders[i].start));

    if (text_starts(text, "together "))
        json_object_del(run->variables, "i");
    char *filled = fill_variables(run, text), *arrow = NULL;
    for (char *at = filled + 1; (at = strstr(at, "-> ")) != NULL; at++)
        if (at[-1] == ' ' || at[-1] == '\n')
            arrow = at;
    if (arrow != NULL)
        arrow[-1] = '\0';
    bool passed = run_simple(run, filled, arrow != NULL ? text_trim(arrow + 2) : NULL);
    free(filled);
    return passed;
}
