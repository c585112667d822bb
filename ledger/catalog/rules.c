#include "ledger/catalog/rules.h"

#include "base/runtime/asset.h"
#include "base/text/decimal.h"
#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { NAME_BYTES_MAX = 100 };

__attribute__((format(printf, 4, 0))) static void note(struct reader *r, struct faults *notes,
                                                       const struct yaml_tree *node,
                                                       const char *format, va_list arguments)
{
    char *message = xvasprintf(format, arguments);
    bool is_block = node->kind != YAML_SCALAR && node->key != NULL;
    notes->file = r->faults->file;
    const char *joint = r->path.length == 0 ? "" : text_starts(message, "is ") ? " " : ": ";
    faults_add(notes, is_block ? node->key->line : node->line, "%s%s%s", buf_text(&r->path), joint,
               message);
    free(message);
}

json_t *reader_fault(struct reader *r, const struct yaml_tree *node, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    note(r, r->faults, node, format, arguments);
    va_end(arguments);
    return NULL;
}

void reader_warn(struct reader *r, const struct yaml_tree *node, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (r->faults->warnings != NULL)
        note(r, r->faults->warnings, node, format, arguments);
    va_end(arguments);
}

json_t *reader_one_of(struct reader *r, const struct yaml_tree *node, const char *what,
                      json_t *names)
{
    struct suggestion suggestion = {.word = node->text != NULL ? node->text : ""};
    struct buf all = {0};
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        suggestion_offer(&suggestion, name);
        buf_printf(&all, "%s%s", i > 0 ? ", " : "", name);
        if (text_is(name, node->text)) {
            suggestion.best = name;
            break;
        }
    }
    json_t *found = text_is(suggestion.best, node->text) ? json_string(node->text) : NULL;
    if (found == NULL && suggestion.best != NULL)
        reader_fault(r, node, "unknown %s \"%s\"; did you mean \"%s\"?", what, suggestion.word,
                     suggestion.best);
    else if (found == NULL)
        reader_fault(r, node, "unknown %s \"%s\"; %s%s", what, suggestion.word,
                     all.length > 0 ? "use one of " : "none is defined, so add it first",
                     buf_text(&all));
    buf_free(&all);
    json_decref(names);
    return found;
}

static bool is_kind(struct reader *r, const struct yaml_tree *node, enum yaml_kind kind)
{
    if (node->kind == kind || (node->kind == YAML_NOTHING && kind != YAML_SCALAR))
        return true;
    reader_fault(r, node, "%s",
                 kind == YAML_MAP             ? "must be keys and values, as in { key: value }"
                 : kind == YAML_LIST          ? "must be a list, as in [a, b]"
                 : node->kind == YAML_NOTHING ? "has no value; give it one, or remove it"
                                              : "must be a single value");
    return false;
}

static json_t *read_under(struct reader *r, const char *name, const struct yaml_tree *node,
                          const struct rule *rule)
{
    struct reader outer = *r;
    buf_printf(&r->path, "%s%s", r->path.length > 0 ? "." : "", name);
    if (r->section == NULL)
        r->section = name;
    else if (r->entry == NULL)
        r->entry = name;
    json_t *value = rule->read(r, node, rule);
    buf_truncate(&r->path, outer.path.length);
    r->section = outer.section;
    r->entry = outer.entry;
    return value;
}

json_t *read_record(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    if (!is_kind(r, node, YAML_MAP))
        return NULL;
    size_t faults_before = r->faults->count;
    json_t *record = json_object(), *names = json_array();
    const struct field *field;
    for (field = rule->fields; field->name != NULL; field++)
        json_array_append_new(names, json_string(field->name));
    for (const struct yaml_tree *member = node->first; member != NULL; member = member->next) {
        for (field = rule->fields; field->name != NULL && !text_is(field->name, member->key->text);)
            field++;
        if (field->name != NULL)
            json_object_set_new(record, field->name,
                                read_under(r, field->name, member, field->rule));
        else
            reader_one_of(r, member->key, "key", json_incref(names));
    }
    /* A key that seems to be missing may only be misspelt above. */
    for (field = rule->fields; field->name != NULL && r->faults->count == faults_before; field++)
        if (field->is_required && yaml_member(node, field->name) == NULL)
            reader_fault(r, node, "\"%s\" is missing; add it", field->name);
    if (rule->check != NULL && r->faults->count == faults_before)
        rule->check(r, node, record);
    json_decref(names);
    return record;
}

json_t *read_map(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    if (node->kind == YAML_SCALAR && rule->example != NULL)
        return reader_fault(r, node, "must be keys and values, as in %s", rule->example);
    if (!is_kind(r, node, YAML_MAP))
        return NULL;
    json_t *map = json_object();
    for (const struct yaml_tree *member = node->first; member != NULL; member = member->next) {
        json_t *key = rule->key->read(r, member->key, rule->key);
        const char *name = json_string_value(key);
        if (name != NULL && json_object_get(map, name) != NULL)
            reader_fault(r, member->key,
                         "duplicate key \"%s\", the same as \"%s\" above; remove one",
                         member->key->text, name);
        else if (name != NULL)
            json_object_set_new(map, name, read_under(r, name, member, rule->item));
        json_decref(key);
    }
    return map;
}

json_t *read_list(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    if (node->kind == YAML_SCALAR) /* one item needs no brackets */
        return json_pack("[o*]", rule->item->read(r, node, rule->item));
    if (!is_kind(r, node, YAML_LIST))
        return NULL;
    json_t *list = json_array();
    for (const struct yaml_tree *item = node->first; item != NULL; item = item->next) {
        json_t *value = rule->item->read(r, item, rule->item);
        for (size_t i = 0; json_is_string(value) && i < json_array_size(list); i++)
            if (json_equal(value, json_array_get(list, i)))
                reader_fault(r, item, "\"%s\" is listed twice; remove one", item->text);
        json_array_append_new(list, value);
    }
    if (rule->check != NULL)
        rule->check(r, node, list);
    return list;
}

json_t *read_free_form(struct reader *r, const struct yaml_tree *node,
                       UNUSED const struct rule *rule)
{
    return !is_kind(r, node, YAML_MAP) ? NULL
           : node->kind == YAML_MAP    ? yaml_to_json(node)
                                       : json_object();
}

json_t *read_any(struct reader *r, const struct yaml_tree *node, UNUSED const struct rule *rule)
{
    return node->kind != YAML_NOTHING || is_kind(r, node, YAML_SCALAR) ? yaml_to_json(node) : NULL;
}

json_t *read_text(struct reader *r, const struct yaml_tree *node, UNUSED const struct rule *rule)
{
    return is_kind(r, node, YAML_SCALAR) ? json_string(node->text) : NULL;
}

json_t *read_name(struct reader *r, const struct yaml_tree *node, UNUSED const struct rule *rule)
{
    if (!is_kind(r, node, YAML_SCALAR))
        return NULL;
    if (!text_is_id(node->text, NAME_BYTES_MAX))
        return reader_fault(r, node, "a name must be one line of 1 to %d bytes", NAME_BYTES_MAX);
    return json_string(node->text);
}

json_t *read_url(struct reader *r, const struct yaml_tree *node, UNUSED const struct rule *rule)
{
    return text_is_url(node->text)
               ? json_string(node->text)
               : reader_fault(r, node, "must be a URL that starts with https://");
}

/* A scalar as a word to compare: trimmed, in lower case. The caller frees it. */
static char *word_of(const struct yaml_tree *node)
{
    return text_lower(text_trim(xstrdup(node->text != NULL ? node->text : "")));
}

json_t *read_boolean(struct reader *r, const struct yaml_tree *node, UNUSED const struct rule *rule)
{
    char *word = word_of(node);
    bool is_true = text_among(word, (const char *[]){"true", "yes", "on", NULL});
    bool is_false = text_among(word, (const char *[]){"false", "no", "off", NULL});
    free(word);
    return is_true || is_false ? json_boolean(is_true)
                               : reader_fault(r, node, "must be true or false");
}

json_t *read_choice(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    json_t *names = json_array();
    for (const char *const *choice = rule->choices; *choice != NULL; choice++)
        json_array_append_new(names, json_string(*choice));
    struct yaml_tree folded = *node;
    folded.text = word_of(node);
    json_t *value = reader_one_of(r, &folded, "value", names);
    free(folded.text);
    return value;
}

json_t *read_currency(struct reader *r, const struct yaml_tree *node,
                      UNUSED const struct rule *rule)
{
    char *code = word_of(node), *quoted = xasprintf("'%s'", code);
    bool is_code = strlen(code) == 3 &&
                   strstr(asset_find("ledger/basics/currencies.sql")->data, quoted) != NULL;
    free(quoted);
    json_t *value =
        is_code
            ? json_string(code)
            : reader_fault(r, node, "\"%s\" is not a currency; use its ISO code, as in usd or eur",
                           code);
    free(code);
    return value;
}

json_t *read_date(struct reader *r, const struct yaml_tree *node, UNUSED const struct rule *rule)
{
    const char *text = node->text != NULL ? node->text : "";
    char *full = xasprintf("%s%s", strlen(text) == 5 ? "2000-" : "", text), again[32] = "";
    struct tm day = {0};
    /* A day that does not exist comes back as another. */
    if (strptime(full, "%Y-%m-%d", &day) != NULL && timegm(&day) != -1)
        strftime(again, sizeof again, "%Y-%m-%d", &day);
    bool is_date = strlen(full) == 10 && text_is(full, again);
    free(full);
    return is_date ? json_string(text)
                   : reader_fault(r, node,
                                  "\"%s\" is not a date; write MM-DD for every year, or YYYY-MM-DD",
                                  text);
}

static bool is_infinity(const struct yaml_tree *node, const struct rule *rule)
{
    return rule->infinity != NULL && strcasecmp(node->text, rule->infinity) == 0;
}

/* As in 1.000, which is a thousand in much of the world. */
static bool looks_like_thousands(const char *number)
{
    const char *point = strchr(number, '.');
    return point != NULL && point - number <= 3 && number[0] > '0' && strlen(point + 1) == 3 &&
           strspn(point + 1, "0123456789") == 3;
}

static bool is_ambiguous(const struct reader *r, const struct rule *rule, const char *number)
{
    if (!looks_like_thousands(number) || rule->places == PADDED_PLACES)
        return false;
    if (rule->places == FINE_PLACES)
        return text_ends(number, "0");
    return rule->places != CATALOG_PLACES || r->decimals < 3;
}

static json_t *refuse_ambiguous(struct reader *r, const struct yaml_tree *node, const char *text,
                                const struct decimal *number)
{
    const char *point = strchr(text, '.');
    return reader_fault(
        r, node,
        "\"%s\" could be %s or %.*s%s; write %s%s for the first, and no separator for the second",
        text, number->text, (int)(point - text), text, point + 1, number->text,
        number->places == 3 ? "0" : "");
}

static json_t *checked_number(struct reader *r, const struct yaml_tree *node,
                              const struct rule *rule, const char *text)
{
    struct decimal number;
    switch (decimal_parse(text, &number)) {
    case DECIMAL_HAS_COMMA:
        return reader_fault(r, node,
                            "\"%s\" has a comma; write decimals with a point, as in 2.5, and "
                            "thousands with no separator",
                            text);
    case DECIMAL_NOT_A_NUMBER:
        return reader_fault(r, node, "\"%s\" is not a number; write digits only, as in 10%s%s",
                            text, rule->infinity != NULL ? ", or " : "",
                            rule->infinity != NULL ? rule->infinity : "");
    case DECIMAL_TOO_LONG:
        return reader_fault(r, node, "\"%s\" is too long; use at most %d digits and %d decimals",
                            text, DECIMAL_DIGITS_MAX, DECIMAL_PLACES_MAX);
    case DECIMAL_OK:
        break;
    }
    if (number.sign < rule->is_positive && !rule->is_signed)
        return reader_fault(r, node, "must be %s", rule->is_positive ? "above 0" : "0 or more");
    if (is_ambiguous(r, rule, text))
        return refuse_ambiguous(r, node, text, &number);
    if (rule->places == WHOLE && number.places > 0)
        return reader_fault(r, node, "must be a whole number");
    if (rule->places == CATALOG_PLACES && number.places > r->decimals)
        return reader_fault(
            r, node, "%s has more decimals than the catalog's %d; round it, or raise \"decimals\"",
            text, r->decimals);
    if (rule->max > 0 && strtoll(number.text, NULL, 10) > rule->max)
        return reader_fault(r, node, "must be at most %d", rule->max);
    return json_string(number.text);
}

json_t *read_number(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    if (!is_kind(r, node, YAML_SCALAR))
        return NULL;
    char *text = word_of(node);
    json_t *value =
        is_infinity(node, rule) ? json_string("Infinity") : checked_number(r, node, rule, text);
    free(text);
    return value;
}

/* The sign is required, as 0.5 could be meant as a half or as half of one per cent. */
json_t *read_percentage(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    if (!is_kind(r, node, YAML_SCALAR))
        return NULL;
    char *text = word_of(node);
    json_t *value = NULL;
    if (text_ends(text, "%") || text_is(text, "0")) {
        text[strlen(text) - text_ends(text, "%")] = '\0';
        value = checked_number(r, node, rule, text_trim(text));
    } else {
        reader_fault(r, node, "\"%s\" is not a share; write it with a per cent sign, as in 50%%",
                     text);
    }
    free(text);
    return value;
}

/* m is for minutes, and people write it for months. */
static bool may_mean_months(const struct yaml_tree *node, const struct rule *rule, int64_t seconds)
{
    int64_t minutes = seconds / 60;
    bool is_usual_in_months = minutes <= 36 && minutes % 5 != 0;
    return text_ends(node->text, "m") && seconds % 60 == 0 &&
           (rule->length == LONG || (rule->length == MAY_BE_SHORT && is_usual_in_months));
}

json_t *read_duration(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    int64_t count;
    if (!is_kind(r, node, YAML_SCALAR))
        return NULL;
    if (is_infinity(node, rule))
        return json_string("Infinity");
    if (months_parse(node->text, &count))
        return json_pack("{s:I}", "months", (json_int_t)count);
    if (!duration_parse(node->text, &count))
        return reader_fault(
            r, node,
            "\"%s\" is not a duration; write a number and s, m, h, d, w, mo or y, as in 24h%s%s",
            node->text, rule->infinity != NULL ? ", or " : "",
            rule->infinity != NULL ? rule->infinity : "");
    if (may_mean_months(node, rule, count))
        return reader_fault(
            r, node, "%s could be minutes or months; write %llds for minutes, or %lldmo for months",
            node->text, (long long)count, (long long)count / 60);
    if (rule->length == LONG && count < 3600)
        reader_warn(r, node, "%s is less than an hour; for days, write d, as in 30d", node->text);
    return json_integer(count);
}

void names_add_keys(json_t *names, const struct yaml_tree *map)
{
    for (const struct yaml_tree *member = map != NULL && map->kind == YAML_MAP ? map->first : NULL;
         member != NULL; member = member->next) {
        size_t i = 0;
        while (i < json_array_size(names) &&
               !text_is(json_string_value(json_array_get(names, i)), member->key->text))
            i++;
        if (i == json_array_size(names))
            json_array_append_new(names, json_string(member->key->text));
    }
}

static json_t *one_of_section(struct reader *r, const struct yaml_tree *node,
                              const struct rule *rule, json_t *names)
{
    char *singular = xstrndup(rule->section, strlen(rule->section) - 1);
    json_t *value = reader_one_of(r, node, singular, names);
    free(singular);
    return value;
}

json_t *read_reference(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    const struct yaml_tree *section = yaml_member(r->root, rule->section);
    if (yaml_member(section, node->text) != NULL)
        return json_string(node->text);
    json_t *names = json_array();
    names_add_keys(names, section);
    return one_of_section(r, node, rule, names);
}

json_t *read_name_in_plans(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    json_t *names = json_array();
    const struct yaml_tree *plans = yaml_member(r->root, "plans");
    for (const struct yaml_tree *plan = plans != NULL ? plans->first : NULL; plan != NULL;
         plan = plan->next)
        names_add_keys(names, yaml_member(plan, rule->section));
    return one_of_section(r, node, rule, names);
}

json_t *read_provider(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    json_t *names = json_array(), *provider;
    const char *name;
    json_object_foreach((json_t *)r->providers, name, provider)
        if (json_object_get(provider, rule->section) != NULL)
            json_array_append_new(names, json_string(name));
    return reader_one_of(r, node, "provider", names);
}
