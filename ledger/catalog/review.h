/* One operation that has been read with no fault, as the checks of its whole see it. */
#pragma once

#include "ledger/catalog/rules.h"

struct review {
    const json_t *operation, *variants;
    const json_t *provider; /* its description, or NULL */
    json_t *quantities;     /* owned: a set of the params that are multiplied */
    json_t *priced; /* owned: those, and each param that chooses a variant, with a value for it */
};

/* Borrows its arguments until review_close(). */
struct review review_open(const json_t *operation, const json_t *providers);
void review_close(struct review *review);

bool has(const json_t *object, const char *key);
/* A value or a list of values, as a list. */
size_t count_of(const json_t *values);
const json_t *item_of(const json_t *values, size_t i);
bool is_listed(const json_t *names, const char *name);
/* The member key of node, or else node, for a message about that key. */
const struct yaml_tree *node_of_key(const struct yaml_tree *node, const char *key);

/* Each returns NULL if the param has none. */
const json_t *rule_of(const struct review *review, const char *param);
const json_t *fixed_value(const struct review *review, const char *param);
/* Whether its rule has a one_of or a max. */
bool is_bounded(const struct review *review, const char *param);
bool is_measured(const struct review *review, const char *param);
