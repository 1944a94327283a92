#include "config/sections.h"

#include "base/memory.h"
#include "config/input/input.h"
#include "text/suggest.h"

static bool read_measures(const fusion_field *field, fusion_scope *scope)
{
    if (!fusion_field_map(field, "values", FUSION_MAX_VALUES)) {
        return false;
    }
    size_t count = fusion_field_count(field);
    if (count == 0) {
        return fusion_field_expected(field, "each value's name and expression, such as {position: x}");
    }
    fusion_sensor *sensor = scope->sensor;
    scope->measures = field->node;
    sensor->value_count = count;
    sensor->value_names = fusion_alloc(count, sizeof(char *));
    sensor->measures = fusion_alloc(count, sizeof(fusion_expression *));
    bool good = true;
    for (size_t i = 0; good && i < count; i++) {
        fusion_field key = fusion_field_key_at(field, i);
        fusion_field value = fusion_field_at(field, i);
        sensor->value_names[i] = fusion_string_copy(key.node->text);
        good = fusion_check_label(&key) && fusion_read_expression(&value, scope, &sensor->measures[i]);
    }
    return good;
}

static bool read_gate(const fusion_field *field, double *gate)
{
    if (!fusion_field_is_set(field)) {
        return true;
    }
    return fusion_field_number(field, gate) &&
           ((*gate > 0 && *gate < 1) ||
            fusion_field_expected(field, "a probability above 0 and below 1, such as 0.997"));
}

static bool read_sensor(const fusion_field *field, fusion_scope *scope, const fusion_projection *projection,
                        fusion_input_spec *spec)
{
    fusion_sensor *sensor = scope->sensor;
    fusion_field measures = fusion_field_get(field, "measures");
    fusion_field angles = fusion_field_get(field, "angles");
    fusion_field noise = fusion_field_get(field, "noise");
    fusion_field gate = fusion_field_get(field, "gate");
    fusion_field input = fusion_field_get(field, "input");
    fusion_field tier = fusion_field_get(field, "tier");
    if (!fusion_field_bool(&tier, &sensor->is_tier)) {
        return false;
    }
    if (sensor->is_tier) {
        return fusion_read_tier(field, scope, spec);
    }
    if (!fusion_field_keys(field, FUSION_NAMES("measures", "angles", "noise", "gate", "window", "scale", "input",
                                               "delay", "clock", "reorder", "report", "simulate", "tier")) ||
        !fusion_open_input(&input, scope) || !read_measures(&measures, scope)) {
        return false;
    }
    fusion_axis values = {sensor->value_count, sensor->value_names};
    return fusion_read_name_flags(&angles, values, "a value of this sensor", &sensor->is_angle) &&
           fusion_read_sensor_noise(&noise, scope) && read_gate(&gate, &sensor->gate) &&
           fusion_read_window(field, projection, scope->system->dynamics.discrete, sensor) &&
           fusion_read_input(&input, scope, spec);
}

/* A setting with a misspelt sensor makes a new one, which measures nothing. */
static bool check_exists(const fusion_field *field, const fusion_system *system)
{
    fusion_field key = fusion_field_key_at(field->parent, field->index);
    if (key.mark.setting == NULL || fusion_field_get(field, "measures").node != NULL ||
        fusion_field_get(field, "tier").node != NULL || field->index == 0) {
        return true;
    }
    fusion_suggestion suggestion = {.word = field->key};
    for (size_t i = 0; i < field->index; i++) {
        fusion_suggest(&suggestion, system->sensors[i].name);
    }
    return fusion_field_fail(&key, "expected one of the sensors (%s), or a new one with \"measures\"%s",
                             suggestion.known, suggestion.hint);
}

bool fusion_read_sensors(const fusion_field *field, const fusion_scope *scope, const fusion_projection *projection,
                         fusion_config *config)
{
    if (!fusion_field_map(field, "sensors", FUSION_MAX_SENSORS)) {
        return false;
    }
    size_t count = fusion_field_count(field);
    if (count == 0) {
        return fusion_field_expected(field, "at least one sensor");
    }
    fusion_system *system = &config->system;
    system->sensor_count = count;
    system->sensors = fusion_alloc(count, sizeof *system->sensors);
    config->inputs = fusion_alloc(count, sizeof *config->inputs);
    config->reorder = fusion_alloc(count, sizeof *config->reorder);
    config->plan.sensor_count = count;
    config->plan.sensors = fusion_alloc(count, sizeof *config->plan.sensors);
    size_t total_values = 0;
    for (size_t i = 0; i < count; i++) {
        fusion_field key = fusion_field_key_at(field, i);
        fusion_field value = fusion_field_at(field, i);
        fusion_scope own = *scope;
        own.sensor = &system->sensors[i];
        own.sensor->name = fusion_string_copy(key.node->text);
        if (!fusion_check_label(&key) || !check_exists(&value, system) ||
            !read_sensor(&value, &own, projection, &config->inputs[i]) ||
            !fusion_read_timing(&value, &config->inputs[i], &config->reorder[i]) ||
            !fusion_read_sensor_plan(&value, &own, &config->plan.sensors[i])) {
            return false;
        }
        total_values += own.sensor->value_count;
        if (total_values > FUSION_MAX_TOTAL_VALUES) {
            return fusion_field_fail(&key, "too many values: the limit is %d for all sensors together",
                                     FUSION_MAX_TOTAL_VALUES);
        }
    }
    return true;
}
