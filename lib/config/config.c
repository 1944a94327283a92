#include "config/config.h"

#include "base/memory.h"
#include "config/sections.h"
#include "input/source/address.h"
#include "os/file_name.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define DEFAULT_MAX_DELAY (10 * FUSION_SECOND)

static bool read_method(const fusion_field *field, const fusion_method **method)
{
    size_t count = 0;
    while (fusion_method_at(count) != NULL) {
        count++;
    }
    const char **names = fusion_alloc(count + 1, sizeof(char *));
    for (size_t i = 0; i < count; i++) {
        names[i] = fusion_method_name(fusion_method_at(i));
    }
    size_t choice = 0;
    bool good =
        fusion_field_require(field, "a method, such as sequential") && fusion_field_choice(field, names, &choice);
    free(names);
    *method = fusion_method_at(choice);
    return good;
}

static bool read_fusion(const fusion_field *field, fusion_config *config, fusion_projection *taps)
{
    fusion_field method = fusion_field_get(field, "method");
    fusion_field weights = fusion_field_get(field, "weights");
    fusion_field max_delay = fusion_field_get(field, "max_delay");
    fusion_field block = fusion_field_get(field, "block");
    fusion_field lag = fusion_field_get(field, "lag");
    fusion_field projection = fusion_field_get(field, "projection");
    fusion_options *options = &config->options;
    size_t rule = FUSION_WEIGHTS_FAST;
    options->block = 1;
    config->max_delay = DEFAULT_MAX_DELAY;
    bool good = fusion_field_keys(field, FUSION_NAMES("method", "weights", "max_delay", "block", "lag", "projection",
                                                      "report", "batch")) &&
                read_method(&method, &options->method) &&
                fusion_field_choice(&weights, FUSION_NAMES("fast", "min-trace", "min-determinant"), &rule) &&
                fusion_field_duration(&max_delay, 0, &config->max_delay) &&
                fusion_field_integer(&block, 1, FUSION_MAX_BLOCK_STEPS, &options->block) &&
                fusion_field_integer(&lag, 0, FUSION_MAX_BLOCK_STEPS, &options->lag) &&
                fusion_read_projection(&projection, taps);
    options->weights = (fusion_weight_rule)rule;
    return good;
}

/* Whether writing to `output` would destroy `other`. Streams and devices, such as /dev/null, can be shared. */
static bool overwrites(const char *output, const char *other)
{
    struct stat status;
    if (other == NULL || strcmp(output, "-") == 0) {
        return false;
    }
    if (stat(output, &status) != 0) {
        return strcmp(output, other) == 0;
    }
    return fusion_same_file(output, other);
}

static bool read_output_path(const fusion_field *field, const fusion_config *config, char **path)
{
    if (!fusion_field_path(field, path)) {
        return false;
    }
    if (*path == NULL) {
        return true;
    }
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        if (overwrites(*path, fusion_address_file(config->inputs[i].path))) {
            return fusion_field_fail(field, "this would overwrite the file of %s", config->inputs[i].key);
        }
    }
    if (overwrites(*path, config->controls)) {
        return fusion_field_fail(field, "this would overwrite the file of model.input");
    }
    return !overwrites(*path, config->path) || fusion_field_fail(field, "this would overwrite the system file");
}

static bool read_rate(const fusion_field *field, fusion_time *period)
{
    double rate = 0;
    if (!fusion_field_is_set(field)) {
        return true;
    }
    if (!fusion_field_number(field, &rate) || rate < 0.001 || rate > 1000) {
        return fusion_field_expected(field, "estimates a second, from 0.001 to 1000");
    }
    *period = (fusion_time)(1e9 / rate);
    return true;
}

static bool read_output(const fusion_field *field, fusion_config *config)
{
    fusion_field file = fusion_field_get(field, "file");
    fusion_field load = fusion_field_get(field, "load");
    fusion_field rate = fusion_field_get(field, "rate");
    fusion_output_config *output = &config->output;
    return fusion_field_keys(field, FUSION_NAMES("file", "load", "rate", "scales", "haar", "format", "geodetic")) &&
           read_rate(&rate, &output->period) && read_output_path(&file, config, &output->file) &&
           read_output_path(&load, config, &output->load) &&
           (output->load == NULL || !overwrites(output->load, output->file) ||
            fusion_field_fail(&load, "this would overwrite output.file"));
}

static bool prepare(const fusion_field *fusion, fusion_config *config)
{
    fusion_field method = fusion_field_get(fusion, "method");
    fusion_error cause;
    fusion_system_prepare(&config->system);
    return fusion_options_check(&config->options, &config->system, &cause) ||
           fusion_field_fail(&method, "%s", cause.text);
}

static bool read_sections(fusion_tree *tree, fusion_config *config)
{
    fusion_field root = fusion_field_root(tree);
    fusion_field sensors = fusion_field_get(&root, "sensors");
    fusion_field fusion = fusion_field_get(&root, "fusion");
    fusion_field network = fusion_field_get(&root, "network");
    fusion_field output = fusion_field_get(&root, "output");
    fusion_field storage = fusion_field_get(&root, "storage");
    fusion_field simulate = fusion_field_get(&root, "simulate");
    fusion_field upstream = fusion_field_get(&root, "upstream");
    fusion_scope scope;
    fusion_projection projection = {0};
    bool good =
        fusion_field_require(&root, "a map with state, model, sensors and fusion") &&
        fusion_field_keys(&root, FUSION_NAMES("constants", "state", "model", "sensors", "fusion", "network", "output",
                                              "storage", "simulate", "frame", "tracks", "upstream")) &&
        fusion_read_dynamics(&root, config, &scope) && read_fusion(&fusion, config, &projection) &&
        fusion_read_sensors(&sensors, &scope, &projection, config) &&
        fusion_read_reporting(&fusion, &sensors, config) && fusion_read_tracks(&root, &scope, config) &&
        fusion_read_network(&network, &config->network) && read_output(&output, config) &&
        fusion_read_maps(&output, &scope, &projection, &config->options) &&
        fusion_read_map_output(&output, &scope, config) &&
        fusion_read_plan(&simulate, &config->system, config->tracks.enabled, &config->plan) &&
        fusion_read_storage(&storage, &config->storage) && fusion_read_upstream(&upstream, &config->upstream) &&
        prepare(&fusion, config);
    free(projection.taps);
    config->has_absolute_path = tree->has_absolute_path;
    return good;
}

fusion_config *fusion_config_parse(const char *path, const char *text, size_t length, const char *const *settings,
                                   size_t setting_count, fusion_error *error)
{
    fusion_tree tree = {.path = path, .error = error};
    bool good = fusion_tree_read(&tree, text, length);
    for (size_t i = 0; good && i < setting_count; i++) {
        good = fusion_tree_set(&tree, settings[i]);
    }
    fusion_config *config = fusion_alloc(1, sizeof *config);
    config->path = fusion_string_copy(path);
    config->text = memcpy(fusion_alloc(length, 1), text, length);
    config->text_length = length;
    if (!good || !read_sections(&tree, config)) {
        fusion_config_destroy(config);
        config = NULL;
    }
    fusion_tree_clear(&tree);
    return config;
}

/* Stops just past the limit of size, so that a huge or endless file is refused at once. NULL on failure. */
static char *read_file(const char *path, size_t *length, fusion_error *error)
{
    FILE *file = fopen(path, "rbe");
    if (file == NULL) {
        fusion_fail(error, "%s: cannot open: %s", path, strerror(errno));
        return NULL;
    }
    size_t room = FUSION_MAX_FILE_MIB * FUSION_MIB + 1;
    char *text = fusion_resize(NULL, room, 1); /* only the pages that are filled take memory */
    *length = fread(text, 1, room, file);
    if (ferror(file)) {
        fusion_fail(error, "%s: cannot read: %s", path, strerror(errno));
        free(text);
        text = NULL;
    }
    fclose(file);
    return text;
}

fusion_config *fusion_config_load(const char *path, const char *const *settings, size_t setting_count,
                                  fusion_error *error)
{
    size_t length = 0;
    char *text = read_file(path, &length, error);
    if (text == NULL) {
        return NULL;
    }
    fusion_config *config = fusion_config_parse(path, text, length, settings, setting_count, error);
    free(text);
    return config;
}

void fusion_config_destroy(fusion_config *config)
{
    if (config == NULL) {
        return;
    }
    for (size_t i = 0; config->inputs != NULL && i < config->system.sensor_count; i++) {
        fusion_clear_input(&config->inputs[i]);
    }
    free(config->inputs);
    fusion_system_clear(&config->system);
    free(config->network.listen);
    free(config->network.connect);
    free(config->network.publish);
    free(config->network.http);
    for (size_t i = 0; i < config->network.http_host_count; i++) {
        free(config->network.http_hosts[i]);
    }
    free(config->network.http_hosts);
    free(config->network.keys);
    free(config->network.exposure);
    free(config->output.file);
    free(config->output.load);
    free(config->reorder);
    free(config->rules);
    free(config->upstream.file);
    free(config->upstream.sensor);
    free(config->placement);
    free(config->storage.dir);
    for (size_t i = 0; i < config->options.map_count; i++) {
        free(config->options.maps[i].taps);
    }
    free(config->options.maps);
    fusion_plan_clear(&config->plan);
    free(config->controls);
    free(config->text);
    free(config->path);
    free(config);
}
