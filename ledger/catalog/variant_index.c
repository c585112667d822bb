/* The index is a tree. A variant is filed at the end of a path that has a branch for each value
 * that it wants, under PLACES. A condition that makes no branch only leaves it nearer the root. */
#include "ledger/catalog/variant_index.h"

#include "base/formats/json.h"
#include "base/text/text.h"
#include "ledger/catalog/review.h"
#include "ledger/catalog/values.h"

#include <math.h>
#include <stdlib.h>

#define PLACES ""
/* Lists multiply a variant's paths, and each branch takes a level of the stack. */
enum { PATHS_MAX = 64, DEPTH_MAX = 16 };

/* Plain values that match have the same name. */
static char *branch_name(const char *param, const json_t *value)
{
    const char *word = json_is_boolean(value) ? (json_is_true(value) ? "true" : "false")
                                              : json_string_value(value);
    char *lower = text_lower(xstrdup(word != NULL ? word : ""));
    json_t *folded = must(json_string(lower));
    double number = value_number(word != NULL ? folded : value);
    char *name = isnan(number) ? xasprintf("%s=%s", param, lower)
                               : xasprintf("%s=%.17g", param, number + 0.0);
    json_decref(folded);
    free(lower);
    return name;
}

static bool is_plain(const json_t *values)
{
    for (size_t i = 0; i < count_of(values); i++) {
        const json_t *value = item_of(values, i);
        if (!json_is_number(value) && (!json_is_string(value) || is_switch_word(value)))
            return false;
    }
    return true;
}

static json_t *member_or_new(json_t *node, const char *name, json_t *(*make)(void))
{
    if (!has(node, name))
        json_object_set_new(node, name, must(make()));
    return json_object_get(node, name);
}

void variant_index_add(json_t *index, const json_t *variant, size_t place)
{
    json_t *nodes = must(json_pack("[O]", index)), *node, *values;
    const char *param;
    size_t i, depth = 0;
    json_object_foreach(json_at(variant, "when"), param, values) {
        size_t paths = json_array_size(nodes) * count_of(values);
        if (!is_plain(values) || (depth > 0 && paths > PATHS_MAX) || ++depth > DEPTH_MAX)
            continue;
        json_t *below = must(json_array());
        for (size_t j = 0; j < count_of(values); j++) {
            char *name = branch_name(param, item_of(values, j));
            json_array_foreach(nodes, i, node)
                json_array_append(below, member_or_new(node, name, json_object));
            free(name);
        }
        json_decref(nodes);
        nodes = below;
    }
    json_array_foreach(nodes, i, node)
        json_array_append_new(member_or_new(node, PLACES, json_array),
                              json_integer((json_int_t)place));
    json_decref(nodes);
}

/* To cover a list, a condition must cover its first value. */
static void collect(const json_t *node, json_t *when, json_t *places)
{
    const char *param;
    json_t *values;
    json_array_extend(places, json_object_get(node, PLACES));
    json_object_foreach(when, param, values) {
        char *name = branch_name(param, item_of(values, 0));
        if (has(node, name))
            collect(json_object_get(node, name), when, places);
        free(name);
    }
}

json_t *variant_index_find(const json_t *index, const json_t *variant)
{
    json_t *places = must(json_array());
    collect(index, json_at(variant, "when"), places);
    return places;
}
