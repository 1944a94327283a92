/* A system file with other noise levels, windows, delays and offsets, each in the form that the user chose for it. */
#include "config/rewrite/rewrite.h"

#include "base/memory.h"
#include "config/rewrite/patch.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define DIGITS 4
#define ALL_DIGITS 17
#define NEARLY_SINGULAR 0.05 /* the share of a variance that the other values leave unexplained */

static const fusion_yaml_node *plain_node(fusion_tree *tree, const char *text)
{
    fusion_yaml_node *node = fusion_yaml_node_new_scalar(tree, text, strlen(text), tree->root->mark);
    node->is_plain = true;
    return node;
}

static const fusion_yaml_node *number_node(fusion_tree *tree, double value, int digits)
{
    char text[32];
    snprintf(text, sizeof text, "%.*g", digits, value);
    if (fabs(value) >= 1 && fabs(value) < 1e9) { /* 12350 reads better than 1.235e+04 */
        snprintf(text, sizeof text, "%.*g", digits > 9 ? digits : 9, strtod(text, NULL));
    }
    return plain_node(tree, text);
}

/* A copy of the map, with this value in the place of `old_key`'s, and `key` in the place of that. */
static const fusion_yaml_node *with_entry(fusion_tree *tree, const fusion_yaml_node *map, const char *old_key,
                                          const char *key, const fusion_yaml_node *value)
{
    fusion_yaml_node *copy = fusion_yaml_node_new(tree, FUSION_YAML_MAP, map->mark);
    bool renames = strcmp(old_key, key) != 0;
    for (size_t i = 0; i < map->count; i++) {
        fusion_entry entry = map->entries[i];
        bool is_old = strcmp(entry.key->text, old_key) == 0;
        if (!renames || (!is_old && strcmp(entry.key->text, key) != 0)) {
            fusion_yaml_node_append(copy, entry.key, is_old ? value : entry.value);
        }
    }
    if (renames) {
        fusion_yaml_node_append(copy, plain_node(tree, key), value);
    }
    fusion_yaml_node_index(copy);
    return copy;
}

static const fusion_yaml_node *with_value(fusion_tree *tree, const fusion_yaml_node *map, const char *key,
                                          const fusion_yaml_node *value)
{
    return with_entry(tree, map, key, key, value);
}

static bool differ(size_t count, const double *a, const double *b)
{
    for (size_t i = 0; i < count; i++) {
        if (a[i] != b[i]) {
            return true;
        }
    }
    return false;
}

/* Rounding must not make a matrix indefinite. */
static int digits_for_matrix(const fusion_noise *noise)
{
    for (size_t at = 0; at < noise->size * noise->size; at += noise->size + 1) {
        if (noise->factor[at] < NEARLY_SINGULAR * noise->covariance[at]) {
            return ALL_DIGITS;
        }
    }
    return DIGITS;
}

static const fusion_yaml_node *matrix_node(fusion_tree *tree, const fusion_yaml_node *written, const fusion_noise *old,
                                           const fusion_noise *noise)
{
    size_t n = noise->size;
    int digits = digits_for_matrix(noise);
    fusion_yaml_node *rows = fusion_yaml_node_new(tree, FUSION_YAML_LIST, written->mark);
    for (size_t i = 0; i < n; i++) {
        fusion_yaml_node *row = fusion_yaml_node_new(tree, FUSION_YAML_LIST, written->mark);
        for (size_t j = 0; j < n; j++) {
            size_t at = fusion_min_size(i, j) * n + fusion_max_size(i, j);
            fusion_yaml_node_append(row, NULL,
                                    noise->covariance[at] == old->covariance[at]
                                        ? written->entries[i].value->entries[j].value
                                        : number_node(tree, noise->covariance[at], digits));
        }
        fusion_yaml_node_append(rows, NULL, row);
    }
    return rows;
}

static const fusion_yaml_node *diagonal_node(fusion_tree *tree, const fusion_yaml_node *written,
                                             const fusion_noise *old, const fusion_noise *noise, bool is_std)
{
    bool is_list = written->kind == FUSION_YAML_LIST;
    fusion_yaml_node *list = fusion_yaml_node_new(tree, FUSION_YAML_LIST, written->mark);
    for (size_t i = 0; i < noise->size; i++) {
        size_t at = i * (noise->size + 1);
        double variance = noise->covariance[at];
        const fusion_yaml_node *kept = is_list ? written->entries[i].value : written;
        fusion_yaml_node_append(
            list, NULL,
            variance == old->covariance[at] ? kept : number_node(tree, is_std ? sqrt(variance) : variance, DIGITS));
    }
    return is_list || noise->size > 1 ? list : list->entries[0].value;
}

/* `owner` is the map of the model or of a sensor. */
static const fusion_yaml_node *with_noise(fusion_tree *tree, const fusion_yaml_node *owner, const fusion_noise *old,
                                          const fusion_noise *noise, bool *is_std)
{
    const fusion_yaml_node *map = fusion_yaml_value_at(owner, "noise");
    *is_std = !fusion_yaml_node_is_null(fusion_yaml_value_at(map, "std"));
    const char *key = *is_std ? "std" : "covariance";
    const fusion_yaml_node *written = fusion_yaml_value_at(map, key);
    if (written == NULL || !differ(noise->size * noise->size, old->covariance, noise->covariance)) {
        return owner;
    }
    bool has_rows = written->count > 0 && written->entries[0].value->kind == FUSION_YAML_LIST;
    const fusion_yaml_node *value =
        has_rows ? matrix_node(tree, written, old, noise) : diagonal_node(tree, written, old, noise, *is_std);
    return with_value(tree, owner, "noise", with_value(tree, map, key, value));
}

/* The newest tap takes up the others' rounding. A state far from 0 would show any change in the sum. */
static const fusion_yaml_node *with_window(fusion_tree *tree, const fusion_yaml_node *map, const fusion_sensor *sensor)
{
    double rest = 0;
    double largest = 0;
    for (size_t i = 0; i < sensor->tap_count; i++) {
        rest += sensor->taps[i];
        largest = fmax(largest, fabs(sensor->taps[i]));
    }
    double grain = pow(10, ceil(log10(largest)) - DIGITS - 1);
    fusion_yaml_node *list = fusion_yaml_node_new(tree, FUSION_YAML_LIST, map->mark);
    for (size_t i = 0; i < sensor->tap_count; i++) {
        double tap = i + 1 < sensor->tap_count ? round(sensor->taps[i] / grain) * grain : rest;
        fusion_yaml_node_append(list, NULL, number_node(tree, tap, 12));
        rest -= tap;
    }
    return with_entry(tree, map, fusion_yaml_node_is_null(fusion_yaml_value_at(map, "window")) ? "scale" : "window",
                      "window", list);
}

/* The same as with_value, for a map that may lack the key, or be absent. */
static const fusion_yaml_node *with_added(fusion_tree *tree, const fusion_yaml_node *map, const char *key,
                                          const fusion_yaml_node *value)
{
    if (map == NULL || fusion_yaml_node_is_null(map)) {
        map = fusion_yaml_node_new(tree, FUSION_YAML_MAP, tree->root->mark);
    }
    return with_entry(tree, map, fusion_yaml_node_is_null(fusion_yaml_value_at(map, key)) ? "" : key, key, value);
}

static const fusion_yaml_node *with_shifts(fusion_tree *tree, const fusion_yaml_node *map, const fusion_sensor *sensor,
                                           const fusion_input_spec *spec, double delay, const double *offsets)
{
    for (size_t i = 0; i < sensor->value_count; i++) {
        if (offsets[i] == 0) {
            continue;
        }
        const fusion_yaml_node *input = fusion_yaml_value_at(map, "input");
        if (!fusion_yaml_node_is_null(input) && input->kind == FUSION_YAML_SCALAR) { /* the short form */
            input = with_added(tree, NULL, "file", input);
        }
        const fusion_yaml_node *all = with_added(tree, fusion_yaml_value_at(input, "offset"), sensor->value_names[i],
                                                 number_node(tree, spec->columns[i].offset + offsets[i], 12));
        map = with_added(tree, map, "input", with_added(tree, input, "offset", all));
    }
    if (delay == 0) {
        return map;
    }
    fusion_time total = spec->delay + llround(delay * 1e9);
    bool is_short = llabs(total) < FUSION_SECOND;
    char text[64];
    snprintf(text, sizeof text, "%s%s", fusion_time_format(is_short ? 1000 * total : total).text,
             is_short ? "ms" : "s");
    return with_added(tree, map, "delay", plain_node(tree, text));
}

static const fusion_yaml_node *with_tuning(fusion_tree *tree, const fusion_config *config,
                                           const fusion_tuned_file *file)
{
    const fusion_system *old = &config->system;
    const fusion_system *tuned = file->tuned;
    bool *is_std = file->is_std;
    const fusion_yaml_node *sensors = fusion_yaml_value_at(tree->root, "sensors");
    for (size_t i = 0; i < tuned->sensor_count; i++) {
        const fusion_sensor *sensor = &tuned->sensors[i];
        const fusion_yaml_node *map = with_noise(tree, fusion_yaml_value_at(sensors, sensor->name),
                                                 &old->sensors[i].noise, &sensor->noise, &is_std[i]);
        if (differ(sensor->tap_count, old->sensors[i].taps, sensor->taps)) {
            map = with_window(tree, map, sensor);
        }
        if (file->delays != NULL) {
            map = with_shifts(tree, map, sensor, &config->inputs[i], file->delays[i],
                              file->offsets + i * FUSION_MAX_VALUES);
        }
        sensors = with_value(tree, sensors, sensor->name, map);
    }
    const fusion_yaml_node *model = with_noise(tree, fusion_yaml_value_at(tree->root, "model"), &old->dynamics.noise,
                                               &tuned->dynamics.noise, &is_std[tuned->sensor_count]);
    return with_value(tree, with_value(tree, tree->root, "sensors", sensors), "model", model);
}

static bool write_tree(const fusion_config *config, const fusion_yaml_node *root, FILE *stream, bool *keeps_layout,
                       fusion_error *error)
{
    fusion_bytes text;
    *keeps_layout = fusion_patch_text(config->text, config->text_length, root, &text);
    bool good = !*keeps_layout ? fusion_emit_tree(root, stream, error)
                               : fwrite(text.data, 1, text.size, stream) == text.size ||
                                     fusion_fail(error, "cannot write the system file");
    fusion_bytes_clear(&text);
    return good;
}

bool fusion_rewrite_tuned(const fusion_config *config, fusion_tuned_file *file, FILE *stream, fusion_error *error)
{
    fusion_tree tree = {.path = config->path, .error = error};
    bool good = fusion_tree_read(&tree, config->text, config->text_length);
    for (size_t i = 0; good && i < file->setting_count; i++) {
        good = fusion_tree_set(&tree, file->settings[i]);
    }
    good = good && write_tree(config, with_tuning(&tree, config, file), stream, &file->keeps_layout, error);
    fusion_tree_clear(&tree);
    return good;
}
