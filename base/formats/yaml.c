#include "base/formats/yaml.h"

#include "base/text/text.h"

#include <stdlib.h>
#include <string.h>
#include <yaml.h>

/* Aliases let a small file stand for a huge or endless tree. */
enum { DEPTH_MAX = 32, NODES_MAX = 200000, TEXT_BYTES_MAX = 8 * 1024 * 1024, ANCHORS_MAX = 1000 };

struct builder {
    yaml_document_t *document;
    struct faults *faults;
    size_t nodes, text_bytes;
    bool is_too_big;
};

/* Of a map that is being built. */
struct members {
    struct yaml_tree **end;
    json_t *lines; /* by key */
};

static struct yaml_tree *build(struct builder *b, int index, int depth);

const struct yaml_tree *yaml_member(const struct yaml_tree *map, const char *key)
{
    for (const struct yaml_tree *member = map != NULL && map->kind == YAML_MAP ? map->first : NULL;
         member != NULL; member = member->next)
        if (text_is(member->key->text, key))
            return member;
    return NULL;
}

void yaml_tree_free(struct yaml_tree *tree)
{
    for (struct yaml_tree *next; tree != NULL; tree = next) {
        next = tree->next;
        yaml_tree_free(tree->key);
        yaml_tree_free(tree->first);
        free(tree->text);
        free(tree);
    }
}

/* 0 if there is no such key yet. */
static size_t line_of(const struct members *members, const char *key)
{
    return (size_t)json_integer_value(json_object_get(members->lines, key));
}

static void append(struct members *members, struct yaml_tree *member)
{
    json_object_set_new(members->lines, member->key->text,
                        json_integer((json_int_t)member->key->line));
    *members->end = member;
    members->end = &member->next;
}

static void merge(struct builder *b, struct members *members, struct yaml_tree *source)
{
    if (source->kind == YAML_LIST)
        for (struct yaml_tree *item = source->first; item != NULL; item = item->next)
            merge(b, members, item);
    else if (source->kind != YAML_MAP)
        faults_add(b->faults, source->line, "<< must be followed by the alias of a mapping");
    for (struct yaml_tree *member; source->kind == YAML_MAP && (member = source->first) != NULL;) {
        source->first = member->next;
        member->next = NULL;
        if (line_of(members, member->key->text) == 0)
            append(members, member);
        else
            yaml_tree_free(member);
    }
}

static bool may_join(struct builder *b, const struct members *members,
                     const struct yaml_tree *member)
{
    const struct yaml_tree *key = member->key;
    if (key->kind != YAML_SCALAR)
        faults_add(b->faults, key->line,
                   "a key must be a name; put it in quotes if it is meant as one");
    else if (member->kind == YAML_NOTHING && key->text[0] != '\0' &&
             key->text[strspn(key->text, "0123456789")] == '\0')
        faults_add(b->faults, key->line,
                   "a comma cuts a number in two at \"%s\"; write decimals with a point, as in "
                   "2.5, and thousands with no separator",
                   key->text);
    else if (line_of(members, key->text) > 0)
        faults_add(b->faults, key->line,
                   "duplicate key \"%s\", first on line %zu; remove or rename one", key->text,
                   line_of(members, key->text));
    else
        return true;
    return false;
}

static void build_map(struct builder *b, const yaml_node_t *node, struct yaml_tree *map, int depth)
{
    struct members members = {&map->first, must(json_object())};
    struct yaml_tree merged = {.kind = YAML_LIST}, **merged_end = &merged.first;
    for (const yaml_node_pair_t *pair = node->data.mapping.pairs.start;
         pair < node->data.mapping.pairs.top && !b->is_too_big; pair++) {
        struct yaml_tree *member = build(b, pair->value, depth + 1);
        member->key = build(b, pair->key, depth + 1);
        if (text_is(member->key->text, "<<") && !member->key->is_quoted) {
            *merged_end = member;
            merged_end = &member->next;
        } else if (!b->is_too_big && may_join(b, &members, member)) {
            append(&members, member);
        } else {
            yaml_tree_free(member);
        }
    }
    if (!b->is_too_big)
        merge(b, &members, &merged);
    yaml_tree_free(merged.first);
    json_decref(members.lines);
}

static struct yaml_tree *build(struct builder *b, int index, int depth)
{
    static const char *const nothings[] = {"", "~", "null", "Null", "NULL", NULL};
    const yaml_node_t *node = yaml_document_get_node(b->document, index);
    struct yaml_tree *tree = xcalloc(1, sizeof *tree);
    if (node == NULL)
        return tree;
    tree->line = node->start_mark.line + 1;
    b->text_bytes += node->type == YAML_SCALAR_NODE ? node->data.scalar.length : 0;
    if (b->is_too_big || depth > DEPTH_MAX || ++b->nodes > NODES_MAX ||
        b->text_bytes > TEXT_BYTES_MAX) {
        if (!b->is_too_big)
            faults_add(b->faults, tree->line,
                       "the file is too deep or too large once its aliases are expanded");
        b->is_too_big = true;
    } else if (node->type == YAML_MAPPING_NODE) {
        tree->kind = YAML_MAP;
        build_map(b, node, tree, depth);
    } else if (node->type == YAML_SEQUENCE_NODE) {
        tree->kind = YAML_LIST;
        struct yaml_tree **link = &tree->first;
        for (const yaml_node_item_t *item = node->data.sequence.items.start;
             item < node->data.sequence.items.top && !b->is_too_big; item++, link = &(*link)->next)
            *link = build(b, *item, depth + 1);
    } else {
        const char *text = (const char *)node->data.scalar.value;
        if (!text_is_clean(text, node->data.scalar.length))
            faults_add(b->faults, tree->line, "this text has a NUL character; remove it");
        tree->is_quoted = node->data.scalar.style != YAML_PLAIN_SCALAR_STYLE;
        if (tree->is_quoted || !text_among(text, nothings)) {
            tree->kind = YAML_SCALAR;
            tree->text = xstrdup(text);
        }
    }
    return tree;
}

/* The first line with a no-break space where YAML needs a plain one, or 0. Web pages have them. */
static size_t line_of_no_break_space(const char *text, size_t length)
{
    size_t line = 1;
    bool needs_space = true;
    for (size_t i = 0; i + 1 < length; i++) {
        if (needs_space && text[i] == '\xC2' && text[i + 1] == '\xA0')
            return line;
        line += text[i] == '\n';
        needs_space = text[i] == ' ' ? needs_space : strchr("\n:-", text[i]) != NULL;
    }
    return 0;
}

static void add_syntax_fault(const yaml_parser_t *parser, const char *text, size_t length,
                             struct faults *faults)
{
    size_t line = 0, start = 0;
    bool has_offset = parser->error == YAML_READER_ERROR;
    for (size_t i = 0;
         i < length && (has_offset ? i < parser->problem_offset : line < parser->problem_mark.line);
         i++) {
        if (text[i] == '\n') {
            line++;
            start = i + 1;
        }
    }
    const char *end = memchr(text + start, '\n', length - start);
    size_t pasted = line_of_no_break_space(text, end != NULL ? (size_t)(end - text) : length);
    if (memchr(text + start, '\t', end != NULL ? (size_t)(end - text) - start : length - start) !=
        NULL)
        faults_add(faults, line + 1,
                   "this line has a tab, which YAML does not allow here; use spaces");
    else if (pasted > 0)
        faults_add(faults, pasted,
                   "this line has a no-break space, which YAML does not take for a space; type a "
                   "plain one");
    else if (parser->context != NULL && parser->context_mark.line != line)
        faults_add(faults, line + 1,
                   "%s %s that starts on line %zu; check the indentation, brackets and quotes",
                   parser->problem, parser->context, parser->context_mark.line + 1);
    else
        faults_add(faults, line + 1, "%s; check the indentation, brackets and quotes",
                   parser->problem != NULL ? parser->problem : "this is not YAML");
}

static int nesting_change(yaml_token_type_t type)
{
    switch (type) {
    case YAML_BLOCK_SEQUENCE_START_TOKEN:
    case YAML_BLOCK_MAPPING_START_TOKEN:
    case YAML_FLOW_SEQUENCE_START_TOKEN:
    case YAML_FLOW_MAPPING_START_TOKEN:
        return 1;
    case YAML_BLOCK_END_TOKEN:
    case YAML_FLOW_SEQUENCE_END_TOKEN:
    case YAML_FLOW_MAPPING_END_TOKEN:
        return -1;
    default:
        return 0;
    }
}

static void start_parser(yaml_parser_t *parser, const char *text, size_t length)
{
    must(yaml_parser_initialize(parser) ? parser : NULL);
    yaml_parser_set_input_string(parser, (const unsigned char *)text, length);
}

/* libyaml takes no allocator of ours. */
static void end_parser(yaml_parser_t *parser)
{
    yaml_parser_delete(must(parser->error != YAML_MEMORY_ERROR ? parser : NULL));
}

/* libyaml's time grows with the square of each of these. Syntax is left for the load to judge. */
static void check_depth_and_anchors(const char *text, size_t length, struct faults *faults)
{
    yaml_parser_t parser;
    yaml_token_t token;
    int depth = 0, anchors = 0;
    start_parser(&parser, text, length);
    for (bool has_more = true; has_more && yaml_parser_scan(&parser, &token);) {
        depth += nesting_change(token.type);
        depth = depth < 0 ? 0 : depth;
        anchors += token.type == YAML_ANCHOR_TOKEN;
        if (depth > DEPTH_MAX)
            faults_add(faults, token.start_mark.line + 1, "the file is nested more than %d deep",
                       DEPTH_MAX);
        if (anchors > ANCHORS_MAX)
            faults_add(faults, token.start_mark.line + 1, "the file has more than %d anchors",
                       ANCHORS_MAX);
        has_more =
            token.type != YAML_STREAM_END_TOKEN && depth <= DEPTH_MAX && anchors <= ANCHORS_MAX;
        yaml_token_delete(&token);
    }
    end_parser(&parser);
}

struct yaml_tree *yaml_tree_parse(const char *text, size_t length, struct faults *faults)
{
    size_t faults_before = faults->count;
    struct yaml_tree *tree = NULL;
    yaml_parser_t parser;
    yaml_document_t document;
    check_depth_and_anchors(text, length, faults);
    start_parser(&parser, text, length);
    for (bool has_more = true; has_more && faults->count == faults_before;) {
        if (!yaml_parser_load(&parser, &document)) {
            add_syntax_fault(&parser, text, length, faults);
            break;
        }
        has_more = yaml_document_get_root_node(&document) != NULL;
        struct yaml_tree *found =
            build(&(struct builder){.document = &document, .faults = faults}, 1, 0);
        if (tree != NULL && found->kind != YAML_NOTHING)
            faults_add(faults, found->line,
                       "a second document starts here; remove the --- above it");
        if (tree == NULL)
            tree = found;
        else
            yaml_tree_free(found);
        yaml_document_delete(&document);
    }
    end_parser(&parser);
    if (faults->count == faults_before)
        return tree;
    yaml_tree_free(tree);
    return NULL;
}

json_t *yaml_to_json(const struct yaml_tree *node)
{
    if (node->kind == YAML_NOTHING)
        return json_null();
    if (node->kind == YAML_SCALAR) {
        bool is_true = strcasecmp(node->text, "true") == 0;
        if (!node->is_quoted && (is_true || strcasecmp(node->text, "false") == 0))
            return json_boolean(is_true);
        json_t *number = node->is_quoted ? NULL : json_loads(node->text, JSON_DECODE_ANY, NULL);
        return number != NULL ? number : json_string(node->text);
    }
    json_t *value = node->kind == YAML_MAP ? json_object() : json_array();
    for (const struct yaml_tree *child = node->first; child != NULL; child = child->next) {
        if (node->kind == YAML_MAP)
            json_object_set_new(value, child->key->text, yaml_to_json(child));
        else
            json_array_append_new(value, yaml_to_json(child));
    }
    return value;
}
