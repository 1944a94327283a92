/* A YAML document, with its aliases and merges resolved. Aliases share nodes, so a finished node never changes. */
#ifndef FUSION_CONFIG_YAML_TREE_H
#define FUSION_CONFIG_YAML_TREE_H

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

#define FUSION_MAX_FILE_MIB 8
#define FUSION_MAX_EXPANDED_MIB 16 /* with every alias written out */
#define FUSION_MAX_NODES 2000000
#define FUSION_MAX_NESTING 32
#define FUSION_MIB ((size_t)1 << 20)

typedef struct {
    const char *setting; /* the --set argument that it came from; NULL for the file */
    uint32_t line;       /* from 1 */
    uint32_t column;
} fusion_mark;

typedef enum {
    FUSION_YAML_SCALAR,
    FUSION_YAML_LIST,
    FUSION_YAML_MAP,
} fusion_yaml_node_kind;

typedef struct fusion_yaml_node fusion_yaml_node;

typedef struct {
    const fusion_yaml_node *key; /* a scalar; NULL in a list */
    const fusion_yaml_node *value;
} fusion_entry;

struct fusion_yaml_node {
    fusion_yaml_node_kind kind;
    bool is_plain; /* a scalar without quotes */
    fusion_mark mark;
    size_t count;
    fusion_entry *entries;
    size_t *by_key;          /* a map's entries, in the order of their keys */
    fusion_yaml_node *older; /* in the tree's chain of all nodes */
    char text[];             /* of a scalar; otherwise empty */
};

/* Owns every node. Starts as zeros, but for `path` and `error`, which are borrowed. */
typedef struct {
    const char *path;
    fusion_error *error;
    const fusion_yaml_node *root;
    fusion_yaml_node *newest;
    size_t node_count;
    bool has_absolute_path; /* among those read so far */
} fusion_tree;

void fusion_tree_clear(fusion_tree *tree);

/* Reads the file's bytes, in UTF-8 or UTF-16, into `root`. */
bool fusion_tree_read(fusion_tree *tree, const char *bytes, size_t length);

/* Applies KEY.PATH=VALUE, which is borrowed for the tree's life. */
bool fusion_tree_set(fusion_tree *tree, const char *setting);

fusion_yaml_node *fusion_yaml_node_new(fusion_tree *tree, fusion_yaml_node_kind kind, fusion_mark mark);
fusion_yaml_node *fusion_yaml_node_new_scalar(fusion_tree *tree, const char *text, size_t length, fusion_mark mark);
void fusion_yaml_node_append(fusion_yaml_node *node, const fusion_yaml_node *key, const fusion_yaml_node *value);

/* Sorts `by_key`, after a map's last append. Equal keys stay in their order. */
void fusion_yaml_node_index(fusion_yaml_node *map);

/* Finds a key's place among the entries. `map` may be NULL, or another kind of node. */
bool fusion_yaml_node_find(const fusion_yaml_node *map, const char *key, size_t *index);

/* NULL if the key is not there. */
const fusion_yaml_node *fusion_yaml_value_at(const fusion_yaml_node *map, const char *key);

/* True for NULL, an empty value, ~ and null. */
bool fusion_yaml_node_is_null(const fusion_yaml_node *node);

#endif
