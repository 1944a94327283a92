#include "config/yaml/tree.h"

#include "base/memory.h"

#include <stdlib.h>
#include <string.h>

void fusion_tree_clear(fusion_tree *tree)
{
    while (tree->newest != NULL) {
        fusion_yaml_node *node = tree->newest;
        tree->newest = node->older;
        free(node->entries);
        free(node->by_key);
        free(node);
    }
    tree->root = NULL;
    tree->node_count = 0;
}

fusion_yaml_node *fusion_yaml_node_new_scalar(fusion_tree *tree, const char *text, size_t length, fusion_mark mark)
{
    fusion_yaml_node *node = fusion_alloc(1, sizeof *node + length + 1);
    node->kind = FUSION_YAML_SCALAR;
    node->mark = mark;
    memcpy(node->text, text, length);
    node->older = tree->newest;
    tree->newest = node;
    tree->node_count++;
    return node;
}

fusion_yaml_node *fusion_yaml_node_new(fusion_tree *tree, fusion_yaml_node_kind kind, fusion_mark mark)
{
    fusion_yaml_node *node = fusion_yaml_node_new_scalar(tree, "", 0, mark);
    node->kind = kind;
    return node;
}

void fusion_yaml_node_append(fusion_yaml_node *node, const fusion_yaml_node *key, const fusion_yaml_node *value)
{
    size_t count = node->count;
    if ((count & (count - 1)) == 0) { /* full at each power of two */
        node->entries = fusion_resize(node->entries, 2 * count, sizeof *node->entries);
    }
    node->entries[node->count++] = (fusion_entry){key, value};
}

static int compare_keys(const void *left, const void *right, void *context)
{
    const fusion_entry *entries = context;
    size_t a = *(const size_t *)left;
    size_t b = *(const size_t *)right;
    int order = strcmp(entries[a].key->text, entries[b].key->text);
    return order != 0 ? order : (a > b) - (a < b);
}

void fusion_yaml_node_index(fusion_yaml_node *map)
{
    map->by_key = fusion_resize(map->by_key, map->count, sizeof *map->by_key);
    for (size_t i = 0; i < map->count; i++) {
        map->by_key[i] = i;
    }
    qsort_r(map->by_key, map->count, sizeof *map->by_key, compare_keys, map->entries);
}

bool fusion_yaml_node_find(const fusion_yaml_node *map, const char *key, size_t *index)
{
    size_t low = 0;
    size_t high = map != NULL && map->kind == FUSION_YAML_MAP ? map->count : 0;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        int order = strcmp(key, map->entries[map->by_key[middle]].key->text);
        if (order == 0) {
            *index = map->by_key[middle];
            return true;
        }
        if (order < 0) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    return false;
}

bool fusion_yaml_node_is_null(const fusion_yaml_node *node)
{
    static const char *const spellings[] = {"", "~", "null", "Null", "NULL"};
    if (node == NULL) {
        return true;
    }
    for (size_t i = 0; node->is_plain && i < FUSION_COUNT(spellings); i++) {
        if (strcmp(node->text, spellings[i]) == 0) {
            return true;
        }
    }
    return false;
}

const fusion_yaml_node *fusion_yaml_value_at(const fusion_yaml_node *map, const char *key)
{
    size_t index;
    return fusion_yaml_node_find(map, key, &index) ? map->entries[index].value : NULL;
}
