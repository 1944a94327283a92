/* frame, output.format and output.geodetic; and tracks */
#include "config/sections.h"

#include "base/memory.h"

#include <math.h>

#define DEFAULT_IDLE (60 * FUSION_SECOND)
#define DEFAULT_MOST_TRACKS 100000
#define MAX_TRACKS 10000000

static bool read_within(const fusion_field *field, const char *what, double least, double most, double *value)
{
    return fusion_field_number(field, value) &&
           ((*value >= least && *value <= most) || fusion_field_expected(field, "%s from %g to %g", what, least, most));
}

static bool read_origin(const fusion_field *field, fusion_geodetic *origin)
{
    fusion_field latitude = fusion_field_get(field, "latitude");
    fusion_field longitude = fusion_field_get(field, "longitude");
    fusion_field height = fusion_field_get(field, "height");
    *origin = (fusion_geodetic){NAN, NAN, 0};
    return fusion_field_require(field, "a map with latitude and longitude") &&
           fusion_field_keys(field, FUSION_NAMES("latitude", "longitude", "height")) &&
           read_within(&latitude, "degrees north", -90, 90, &origin->latitude) &&
           read_within(&longitude, "degrees east", -180, 360, &origin->longitude) &&
           read_within(&height, "metres", -1e5, 1e8, &origin->height);
}

/* By default, the state of the axis's own name. */
static bool read_axis(const fusion_field *field, const fusion_scope *scope, size_t *state)
{
    if (fusion_field_is_set(field)) {
        return fusion_read_name(field, fusion_state_axis(scope->system), "a state", state);
    }
    *state = fusion_yaml_node_find(scope->states, field->key, state) ? *state : FUSION_NO_STATE;
    return true;
}

bool fusion_read_frame(const fusion_field *field, fusion_scope *scope, fusion_placement **placement)
{
    if (!fusion_field_is_set(field)) {
        return true;
    }
    fusion_field origin = fusion_field_get(field, "origin");
    fusion_field axes[] = {fusion_field_get(field, "east"), fusion_field_get(field, "north"),
                           fusion_field_get(field, "up")};
    fusion_geodetic point;
    if (!fusion_field_keys(field, FUSION_NAMES("origin", "east", "north", "up")) || !read_origin(&origin, &point)) {
        return false;
    }
    *placement = fusion_alloc(1, sizeof **placement);
    (*placement)->frame = fusion_frame_at(point);
    scope->frame = &(*placement)->frame;
    size_t *states = (*placement)->states;
    for (size_t i = 0; i < 3; i++) {
        if (!read_axis(&axes[i], scope, &states[i])) {
            return false;
        }
        if (i > 0 && states[i] != FUSION_NO_STATE && (states[i] == states[0] || states[i] == states[i - 1])) {
            return fusion_field_fail(&axes[i], "this state is another axis already");
        }
    }
    return true;
}

static bool check_placement(const fusion_field *field, const fusion_placement *placement)
{
    if (placement == NULL) {
        return fusion_field_fail(field, "this needs frame.origin");
    }
    return (placement->states[0] != FUSION_NO_STATE && placement->states[1] != FUSION_NO_STATE) ||
           fusion_field_fail(field, "this needs the states that are the position; set frame.east and frame.north");
}

static bool check_free_name(const fusion_field *field, const fusion_scope *scope, const char *name)
{
    size_t index;
    return !fusion_yaml_node_find(scope->states, name, &index) ||
           fusion_field_fail(field, "the output would have two columns \"%s\"; rename the state", name);
}

bool fusion_read_map_output(const fusion_field *output, const fusion_scope *scope, fusion_config *config)
{
    fusion_field format = fusion_field_get(output, "format");
    fusion_field geodetic = fusion_field_get(output, "geodetic");
    size_t choice = 0;
    if (!fusion_field_choice(&format, FUSION_NAMES("csv", "geojson"), &choice) ||
        !fusion_field_bool(&geodetic, &config->output.geodetic)) {
        return false;
    }
    config->output.geojson = choice == 1;
    if (config->output.geojson && !check_placement(&format, config->placement)) {
        return false;
    }
    return !config->output.geodetic ||
           (check_placement(&geodetic, config->placement) && check_free_name(&geodetic, scope, "latitude") &&
            check_free_name(&geodetic, scope, "longitude") &&
            (config->placement->states[2] == FUSION_NO_STATE || check_free_name(&geodetic, scope, "height")));
}

/* The first sensor that has an input of its own; the number of sensors if all are tiers. */
static size_t first_with_input(const fusion_system *system)
{
    size_t first = 0;
    while (first < system->sensor_count && system->sensors[first].is_tier) {
        first++;
    }
    return first;
}

static bool check_all_or_none(const fusion_field *sensors, const fusion_config *config)
{
    size_t first = first_with_input(&config->system);
    for (size_t i = first + 1; i < config->system.sensor_count; i++) {
        bool has_track = fusion_column_is_set(&config->inputs[i].track);
        if (has_track != config->tracks.enabled && !config->system.sensors[i].is_tier) {
            fusion_field sensor = fusion_field_key_at(sensors, i);
            return fusion_field_fail(
                &sensor, "expected input.track in all sensors or none, but %s has it and %s has not",
                config->system.sensors[has_track ? i : first].name, config->system.sensors[has_track ? first : i].name);
        }
    }
    return true;
}

bool fusion_read_tracks(const fusion_field *root, const fusion_scope *scope, fusion_config *config)
{
    fusion_field field = fusion_field_get(root, "tracks");
    fusion_field sensors = fusion_field_get(root, "sensors");
    fusion_field idle = fusion_field_get(&field, "idle");
    fusion_field most = fusion_field_get(&field, "max");
    fusion_track_settings *tracks = &config->tracks;
    size_t first = first_with_input(&config->system);
    tracks->enabled = first < config->system.sensor_count ? fusion_column_is_set(&config->inputs[first].track)
                                                          : fusion_field_is_set(&field);
    if (!check_all_or_none(&sensors, config)) {
        return false;
    }
    if (!tracks->enabled) {
        return !fusion_field_is_set(&field) || fusion_field_fail(&field, "this needs input.track in each sensor");
    }
    *tracks = (fusion_track_settings){true, DEFAULT_IDLE, DEFAULT_MOST_TRACKS};
    return check_free_name(&sensors, scope, "track") && fusion_field_keys(&field, FUSION_NAMES("idle", "max")) &&
           fusion_field_duration(&idle, 1, &tracks->idle) && fusion_field_integer(&most, 1, MAX_TRACKS, &tracks->most);
}
