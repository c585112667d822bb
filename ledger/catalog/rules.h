/* The kinds of value in a catalog, and how each is read. catalog.c and its kin say which key has
 * which. */
#pragma once

#include "base/formats/yaml.h"

#include <jansson.h>

struct reader {
    struct faults *faults;
    const struct yaml_tree *root;
    const json_t *providers;
    json_t *products; /* code -> {section: name} */
    int decimals;
    struct buf path;             /* as in "packs.starter.credits" */
    const char *section, *entry; /* its first two parts */
};

struct rule;
/* Returns the value as JSON, or adds a fault and returns NULL. */
typedef json_t *rule_read_fn(struct reader *r, const struct yaml_tree *node,
                             const struct rule *rule);

struct field {
    const char *name;
    const struct rule *rule;
    bool is_required;
};

struct rule {
    rule_read_fn *read;
    const struct field *fields;    /* read_record; ends with a NULL name */
    const struct rule *key, *item; /* read_map, read_list */
    const char *example;           /* read_map; optional */
    const char *const *choices;    /* read_choice */
    const char *section;           /* the two references; for read_provider, what it must have */
    const char *infinity;          /* a word that stands for no limit */
    /* read_number. 1.125 may be meant as 1125, except with FINE_PLACES; so may 1.500, except with
     * PADDED_PLACES. */
    enum { ANY_PLACES, FINE_PLACES, PADDED_PLACES, WHOLE, CATALOG_PLACES } places;
    bool is_positive, is_signed;
    enum { LONG, MAY_BE_SHORT, SHORT } length; /* read_duration: whether minutes are likely meant */
    int max;
    /* For what concerns several of a record's fields. */
    void (*check)(struct reader *r, const struct yaml_tree *node, const json_t *value);
};

/* clang-format off */
#define RULE(...) (&(const struct rule){__VA_ARGS__})
#define FIELDS(...) .read = read_record, .fields = (const struct field[]){__VA_ARGS__, {0}}
#define RECORD(...) RULE(FIELDS(__VA_ARGS__))
#define MAP(of_key, of_item) RULE(.read = read_map, .key = (of_key), .item = (of_item))
#define LIST(of_item) RULE(.read = read_list, .item = (of_item))
#define CHOICE(...) RULE(.read = read_choice, .choices = (const char *const[]){__VA_ARGS__, NULL})
#define OPTIONAL(name, rule) {name, rule, false}
#define REQUIRED(name, rule) {name, rule, true}
/* clang-format on */

rule_read_fn read_record, read_map, read_list, read_free_form;
rule_read_fn read_text, read_name, read_url, read_boolean, read_choice, read_currency, read_date;
rule_read_fn read_number, read_percentage, read_duration, read_any;
rule_read_fn read_reference, read_name_in_plans, read_provider;

/* Adds a fault at node, under the path of the value being read. Returns NULL. */
json_t *reader_fault(struct reader *r, const struct yaml_tree *node, const char *format, ...)
    PRINTF_LIKE(3);
/* The same for what loads and could be meant, but is likely a mistake. */
void reader_warn(struct reader *r, const struct yaml_tree *node, const char *format, ...)
    PRINTF_LIKE(3);
/* Adds a fault unless node's text is one of names, an array. Takes names. */
json_t *reader_one_of(struct reader *r, const struct yaml_tree *node, const char *what,
                      json_t *names);
/* Adds to such an array the map's keys that it lacks. map may be NULL. */
void names_add_keys(json_t *names, const struct yaml_tree *map);
