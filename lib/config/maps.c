/* output.scales and output.haar */
#include "config/sections.h"

#include "base/memory.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#define MAX_HAAR_BLOCK 64
#define STD "std_"

static fusion_stack_map *add_map(fusion_options *options)
{
    options->maps = fusion_resize(options->maps, options->map_count + 1, sizeof *options->maps);
    options->maps[options->map_count] = (fusion_stack_map){0};
    return &options->maps[options->map_count++];
}

static bool is_plain_column(const fusion_scope *scope, const char *name)
{
    size_t index;
    return fusion_yaml_node_find(scope->states, name, &index) ||
           (strncmp(name, STD, strlen(STD)) == 0 && fusion_yaml_node_find(scope->states, name + strlen(STD), &index));
}

static bool check_columns(const fusion_field *field, const fusion_scope *scope, const fusion_stack_map *map)
{
    const fusion_system *system = scope->system;
    for (size_t i = 0; i < 2 * system->state_count; i++) {
        char name[sizeof STD + FUSION_MAX_NAME + sizeof map->suffix];
        snprintf(name, sizeof name, "%s%s%s", i % 2 == 0 ? "" : STD, system->state_names[i / 2], map->suffix);
        if (is_plain_column(scope, name)) {
            return fusion_field_fail(field, "the output would have two columns \"%s\"; rename a state", name);
        }
    }
    return true;
}

static bool read_scales(const fusion_field *field, const fusion_scope *scope, const fusion_projection *projection,
                        fusion_options *options)
{
    if (fusion_field_is_set(field) && !fusion_field_is(field, FUSION_YAML_LIST)) {
        return fusion_field_expected(field, "a list of scales, such as [2, 3]");
    }
    bool listed[FUSION_MAX_SCALE + 1] = {false};
    for (size_t i = 0; i < fusion_field_count(field); i++) {
        fusion_field item = fusion_field_at(field, i);
        size_t scale = 0;
        if (!fusion_field_require(&item, "a scale") || !fusion_field_integer(&item, 2, FUSION_MAX_SCALE, &scale)) {
            return false;
        }
        if (listed[scale]) {
            return fusion_field_fail(&item, "scale %zu is listed twice", scale);
        }
        listed[scale] = true;
        fusion_stack_map *map = add_map(options);
        snprintf(map->suffix, sizeof map->suffix, "_scale%zu", scale);
        if (!fusion_scale_window(&item, projection, scale, &map->tap_count, &map->taps) ||
            !check_columns(&item, scope, map)) {
            return false;
        }
    }
    return true;
}

/* A row of the orthonormal Haar matrix: 1 / sqrt(span) over `span` steps of the block from `first`, and for a detail,
 * with a minus over their later half. */
static fusion_stack_map *add_haar_row(fusion_options *options, size_t first, size_t span, bool is_detail)
{
    fusion_stack_map *map = add_map(options);
    map->per_block = true;
    map->tap_count = options->block;
    map->taps = fusion_doubles(options->block);
    for (size_t i = 0; i < span; i++) {
        map->taps[first + i] = (is_detail && i >= span / 2 ? -1 : 1) / sqrt((double)span);
    }
    return map;
}

static bool read_haar(const fusion_field *field, const fusion_scope *scope, fusion_options *options)
{
    size_t block = options->block;
    bool wanted = false;
    if (!fusion_field_bool(field, &wanted)) {
        return false;
    }
    if (!wanted) {
        return true;
    }
    if (block < 2 || block > MAX_HAAR_BLOCK || (block & (block - 1)) != 0) {
        return fusion_field_fail(field, "expected a fusion.block that is a power of two from 2 to %d, found %zu",
                                 MAX_HAAR_BLOCK, block);
    }
    fusion_stack_map *map = add_haar_row(options, 0, block, false);
    snprintf(map->suffix, sizeof map->suffix, "_approx");
    bool good = check_columns(field, scope, map);
    for (size_t span = block; span >= 2; span /= 2) {
        int scale = __builtin_ctzll(span) + 1;
        for (size_t first = 0; good && first < block; first += span) {
            map = add_haar_row(options, first, span, true);
            snprintf(map->suffix, sizeof map->suffix, "_detail%d_%zu", scale, first / span + 1);
            good = check_columns(field, scope, map);
        }
    }
    return good;
}

bool fusion_read_maps(const fusion_field *output, const fusion_scope *scope, const fusion_projection *projection,
                      fusion_options *options)
{
    fusion_field scales = fusion_field_get(output, "scales");
    fusion_field haar = fusion_field_get(output, "haar");
    return read_scales(&scales, scope, projection, options) && read_haar(&haar, scope, options);
}
