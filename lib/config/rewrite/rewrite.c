#include "config/rewrite/rewrite.h"

#include "config/rewrite/patch.h"

#include <string.h>
#include <yaml.h>

#define LINE_WIDTH 120

static const fusion_yaml_node *text_node(fusion_tree *tree, const char *text, bool is_plain)
{
    fusion_yaml_node *node = fusion_yaml_node_new_scalar(tree, text, strlen(text), tree->root->mark);
    node->is_plain = is_plain;
    return node;
}

/* A copy of the map, which may be absent, with a text at the end of a path of keys. */
static const fusion_yaml_node *with_text(fusion_tree *tree, const fusion_yaml_node *map, const char *const *keys,
                                         const char *text)
{
    if (text == NULL) {
        return map;
    }
    if (keys[0] == NULL || (map != NULL && map->kind == FUSION_YAML_SCALAR && !fusion_yaml_node_is_null(map))) {
        return text_node(tree, text, false); /* the second case is the short form of `input` */
    }
    size_t index = SIZE_MAX;
    bool exists = fusion_yaml_node_find(map, keys[0], &index);
    const fusion_yaml_node *value =
        with_text(tree, exists && map != NULL ? map->entries[index].value : NULL, keys + 1, text);
    fusion_yaml_node *copy = fusion_yaml_node_new(tree, FUSION_YAML_MAP, tree->root->mark);
    for (size_t i = 0; map != NULL && i < map->count; i++) {
        fusion_yaml_node_append(copy, map->entries[i].key, i == index ? value : map->entries[i].value);
    }
    if (!exists) {
        fusion_yaml_node_append(copy, text_node(tree, keys[0], true), value);
    }
    fusion_yaml_node_index(copy);
    return copy;
}

#define KEYS(...) ((const char *const[]){__VA_ARGS__, NULL})

static const fusion_yaml_node *with_inputs(fusion_tree *tree, const fusion_yaml_node *sensors,
                                           const char *const *inputs)
{
    fusion_yaml_node *copy = fusion_yaml_node_new(tree, FUSION_YAML_MAP, sensors->mark);
    for (size_t i = 0; i < sensors->count; i++) {
        fusion_entry sensor = sensors->entries[i];
        fusion_yaml_node_append(copy, sensor.key, with_text(tree, sensor.value, KEYS("input", "file"), inputs[i]));
    }
    fusion_yaml_node_index(copy);
    return copy;
}

static const fusion_yaml_node *with_paths(fusion_tree *tree, const fusion_rewrite *rewrite)
{
    fusion_yaml_node *root = fusion_yaml_node_new(tree, FUSION_YAML_MAP, tree->root->mark);
    for (size_t i = 0; i < tree->root->count; i++) {
        fusion_entry entry = tree->root->entries[i];
        bool has_inputs = rewrite->inputs != NULL && strcmp(entry.key->text, "sensors") == 0;
        fusion_yaml_node_append(root, entry.key,
                                has_inputs ? with_inputs(tree, entry.value, rewrite->inputs) : entry.value);
    }
    fusion_yaml_node_index(root);
    const fusion_yaml_node *result = with_text(tree, root, KEYS("model", "input", "file"), rewrite->controls);
    result = with_text(tree, result, KEYS("output", "file"), rewrite->output_file);
    result = with_text(tree, result, KEYS("output", "load"), rewrite->output_load);
    return with_text(tree, result, KEYS("storage", "dir"), rewrite->storage_dir);
}

/* A short map or any list of scalars goes on one line, unless a comma or bracket would need quotes there. */
static bool fits_a_line(const fusion_yaml_node *node)
{
    size_t length = 0;
    for (size_t i = 0; i < node->count; i++) {
        const fusion_entry *entry = &node->entries[i];
        if (entry->value->kind != FUSION_YAML_SCALAR || strpbrk(entry->value->text, ",:[]{}") != NULL) {
            return false;
        }
        length += entry->key != NULL ? strlen(entry->key->text) + strlen(entry->value->text) : 0;
    }
    return length < LINE_WIDTH / 2;
}

static bool emit_scalar(yaml_emitter_t *emitter, const fusion_yaml_node *node)
{
    yaml_event_t event;
    const char *text = node->is_plain && node->text[0] == '\0' ? "null" : node->text;
    return yaml_scalar_event_initialize(&event, NULL, NULL, (const yaml_char_t *)text, -1, 1, 1,
                                        node->is_plain ? YAML_PLAIN_SCALAR_STYLE : YAML_DOUBLE_QUOTED_SCALAR_STYLE) &&
           yaml_emitter_emit(emitter, &event);
}

static bool emit_node(yaml_emitter_t *emitter, const fusion_yaml_node *node)
{
    if (node->kind == FUSION_YAML_SCALAR) {
        return emit_scalar(emitter, node);
    }
    yaml_event_t event;
    bool is_map = node->kind == FUSION_YAML_MAP;
    bool flows = fits_a_line(node);
    bool good = (is_map ? yaml_mapping_start_event_initialize(
                              &event, NULL, NULL, 1, flows ? YAML_FLOW_MAPPING_STYLE : YAML_BLOCK_MAPPING_STYLE)
                        : yaml_sequence_start_event_initialize(
                              &event, NULL, NULL, 1, flows ? YAML_FLOW_SEQUENCE_STYLE : YAML_BLOCK_SEQUENCE_STYLE)) &&
                yaml_emitter_emit(emitter, &event);
    for (size_t i = 0; good && i < node->count; i++) {
        good = (!is_map || emit_scalar(emitter, node->entries[i].key)) && emit_node(emitter, node->entries[i].value);
    }
    return good && (is_map ? yaml_mapping_end_event_initialize(&event) : yaml_sequence_end_event_initialize(&event)) &&
           yaml_emitter_emit(emitter, &event);
}

bool fusion_emit_tree(const fusion_yaml_node *root, FILE *stream, fusion_error *error)
{
    yaml_emitter_t emitter;
    yaml_event_t event;
    if (!yaml_emitter_initialize(&emitter)) {
        return fusion_fail(error, "cannot write the system file: out of memory");
    }
    yaml_emitter_set_output_file(&emitter, stream);
    yaml_emitter_set_unicode(&emitter, 1);
    yaml_emitter_set_width(&emitter, LINE_WIDTH);
    bool good = yaml_stream_start_event_initialize(&event, YAML_UTF8_ENCODING) && yaml_emitter_emit(&emitter, &event) &&
                yaml_document_start_event_initialize(&event, NULL, NULL, NULL, 1) &&
                yaml_emitter_emit(&emitter, &event) && emit_node(&emitter, root) &&
                yaml_document_end_event_initialize(&event, 1) && yaml_emitter_emit(&emitter, &event) &&
                yaml_emitter_flush(&emitter);
    if (!good) {
        fusion_fail(error, "cannot write the system file: %s",
                    emitter.problem != NULL ? emitter.problem : "a path in it is not UTF-8");
    }
    yaml_emitter_delete(&emitter);
    return good;
}

bool fusion_rewrite_changes(const fusion_config *config, const fusion_rewrite *rewrite)
{
    bool changes = rewrite->setting_count > 0 || rewrite->controls != NULL || rewrite->output_file != NULL ||
                   rewrite->output_load != NULL || rewrite->storage_dir != NULL;
    for (size_t i = 0; rewrite->inputs != NULL && i < config->system.sensor_count; i++) {
        changes |= rewrite->inputs[i] != NULL;
    }
    return changes;
}

bool fusion_rewrite_config(const fusion_config *config, const fusion_rewrite *rewrite, FILE *stream,
                           fusion_error *error)
{
    if (!fusion_rewrite_changes(config, rewrite)) {
        return fwrite(config->text, 1, config->text_length, stream) == config->text_length ||
               fusion_fail(error, "cannot write the system file");
    }
    fusion_tree tree = {.path = config->path, .error = error};
    bool good = fusion_tree_read(&tree, config->text, config->text_length);
    for (size_t i = 0; good && i < rewrite->setting_count; i++) {
        good = fusion_tree_set(&tree, rewrite->settings[i]);
    }
    good = good && fusion_emit_tree(with_paths(&tree, rewrite), stream, error);
    fusion_tree_clear(&tree);
    return good;
}
