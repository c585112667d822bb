/* A YAML file as a tree that remembers its lines, on libyaml. Aliases and "<<" are expanded. */
#pragma once

#include "base/faults.h"

#include <jansson.h>

enum tree_kind { TREE_NOTHING, TREE_SCALAR, TREE_LIST, TREE_MAP };

struct tree {
    enum tree_kind kind;
    size_t line;
    char *text; /* of a scalar */
    bool is_quoted;
    struct tree *key;          /* of a map's member: a scalar */
    struct tree *first, *next; /* children, and siblings */
};

/* text is UTF-8. An empty file is TREE_NOTHING. NULL if it adds faults. */
struct tree *tree_parse(const char *text, size_t length, struct faults *faults);
void tree_free(struct tree *tree);

/* The map's member with that key, or NULL. map may be NULL, or of another kind. */
const struct tree *tree_member(const struct tree *map, const char *key);

/* Unquoted numbers and booleans become such; every other scalar is a string. */
json_t *tree_to_json(const struct tree *node);
