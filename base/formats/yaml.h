/* A YAML file as a tree that remembers its lines, on libyaml. Aliases and "<<" are expanded. */
#pragma once

#include "base/text/faults.h"

#include <jansson.h>

enum yaml_kind { YAML_NOTHING, YAML_SCALAR, YAML_LIST, YAML_MAP };

struct yaml_tree {
    enum yaml_kind kind;
    size_t line;
    char *text; /* of a scalar */
    bool is_quoted;
    struct yaml_tree *key;          /* of a map's member: a scalar */
    struct yaml_tree *first, *next; /* children, and siblings */
};

/* text is UTF-8. An empty file is YAML_NOTHING. NULL if it adds faults. */
struct yaml_tree *yaml_tree_parse(const char *text, size_t length, struct faults *faults);
void yaml_tree_free(struct yaml_tree *tree);

/* The map's member with that key, or NULL. map may be NULL, or of another kind. */
const struct yaml_tree *yaml_member(const struct yaml_tree *map, const char *key);

/* Unquoted numbers and booleans become such; every other scalar is a string. */
json_t *yaml_to_json(const struct yaml_tree *node);
