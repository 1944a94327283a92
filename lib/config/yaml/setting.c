/* --set KEY.PATH=VALUE. Each map on the path is copied, so other places that share it keep the old one. */
#include "config/yaml/yaml.h"

#include <string.h>

typedef struct {
    fusion_tree *tree;
    fusion_mark mark;
    const char *equals; /* the end of the path */
} change;

/* A sensor's name may hold dots, so the longest key that is there wins over the text up to the next dot. */
static size_t key_length(const change *c, const fusion_yaml_node *map, const char *path)
{
    size_t longest = strcspn(path, ".=");
    for (size_t i = 0; i < map->count; i++) {
        const char *key = map->entries[i].key->text;
        size_t length = strlen(key);
        if (length > longest && length <= (size_t)(c->equals - path) && memcmp(key, path, length) == 0 &&
            (path[length] == '.' || path[length] == '=')) {
            longest = length;
        }
    }
    return longest;
}

static const fusion_yaml_node *read_value(const change *c, const fusion_field *place)
{
    const char *text = c->equals + 1;
    if (strcmp(text, "-") == 0) { /* stdin; to YAML it would be a list */
        return fusion_yaml_node_new_scalar(c->tree, text, 1, c->mark);
    }
    return fusion_yaml_parse(place, text, strlen(text));
}

/* The map at a place: a new one if nothing is there, and {file: NAME} for the short form of `input`. */
static const fusion_yaml_node *map_at(const change *c, const fusion_field *place)
{
    const fusion_yaml_node *node = place->node;
    if (node != NULL && node->kind == FUSION_YAML_MAP) {
        return node;
    }
    fusion_yaml_node *map = fusion_yaml_node_new(c->tree, FUSION_YAML_MAP, c->mark);
    if (node != NULL && !fusion_yaml_node_is_null(node)) {
        if (node->kind != FUSION_YAML_SCALAR || place->key == NULL || strcmp(place->key, "input") != 0) {
            fusion_field_expected(place, "a map to set a key in");
            return NULL;
        }
        fusion_yaml_node_append(map, fusion_yaml_node_new_scalar(c->tree, "file", strlen("file"), node->mark), node);
    }
    fusion_yaml_node_index(map);
    return map;
}

/* A copy of the map with one entry added, replaced or, for a value spelt null or ~, taken out. */
static const fusion_yaml_node *with_entry(const change *c, const fusion_yaml_node *map, fusion_entry entry)
{
    fusion_yaml_node *copy = fusion_yaml_node_new(c->tree, FUSION_YAML_MAP, map->mark);
    bool removes = fusion_yaml_node_is_null(entry.value) && entry.value->text[0] != '\0';
    size_t index = map->count;
    bool exists = fusion_yaml_node_find(map, entry.key->text, &index);
    for (size_t i = 0; i < map->count; i++) {
        if (i != index || !removes) {
            fusion_yaml_node_append(copy, map->entries[i].key, i == index ? entry.value : map->entries[i].value);
        }
    }
    if (!exists) {
        fusion_yaml_node_append(copy, entry.key, entry.value);
    }
    fusion_yaml_node_index(copy);
    return copy;
}

/* The node that takes the place's own, once `path` is set within it. */
static const fusion_yaml_node *set_within(const change *c, const fusion_field *place, const char *path, int depth)
{
    if (depth == FUSION_MAX_NESTING) {
        fusion_field_fail(place, "nested too deeply: the limit is %d levels", FUSION_MAX_NESTING);
        return NULL;
    }
    const fusion_yaml_node *map = map_at(c, place);
    if (map == NULL) {
        return NULL;
    }
    size_t length = key_length(c, map, path);
    if (length == 0) {
        fusion_field_fail(place, "expected KEY.PATH=VALUE, found an empty key");
        return NULL;
    }
    fusion_entry entry = {.key = fusion_yaml_node_new_scalar(c->tree, path, length, c->mark)};
    fusion_field self = fusion_field_showing(place, map);
    fusion_field child = fusion_field_get(&self, entry.key->text);
    child.mark = c->mark;
    entry.value =
        path + length == c->equals ? read_value(c, &child) : set_within(c, &child, path + length + 1, depth + 1);
    return entry.value != NULL ? with_entry(c, map, entry) : NULL;
}

bool fusion_tree_set(fusion_tree *tree, const char *setting)
{
    change c = {.tree = tree, .mark = {.setting = setting, .line = 1, .column = 1}, .equals = strchr(setting, '=')};
    fusion_field root = fusion_field_root(tree);
    root.mark = c.mark;
    if (c.equals == NULL) {
        return fusion_field_fail(&root, "expected KEY.PATH=VALUE, found no \"=\"");
    }
    const fusion_yaml_node *changed = set_within(&c, &root, setting, 0);
    if (changed != NULL) {
        tree->root = changed;
    }
    return changed != NULL;
}
