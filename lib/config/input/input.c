/* sensors.NAME.input */
#include "config/sections.h"

#include "base/memory.h"
#include "text/lines.h"
#include "text/number.h"
#include "text/suggest.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_COLUMNS 1024 /* entries of `columns` */

bool fusion_open_input(const fusion_field *field, fusion_scope *scope)
{
    if (fusion_field_is(field, FUSION_YAML_SCALAR)) {
        return true;
    }
    fusion_field columns = fusion_field_get(field, "columns");
    scope->columns = columns.node;
    return fusion_field_keys(field, FUSION_NAMES("file", "time", "time_unit", "columns", "where", "scale", "offset",
                                                 "position", "track", "format", "encoding", "delimiter", "decimal",
                                                 "skip", "time_format", "time_zone", "time_origin", "date")) &&
           fusion_field_map(&columns, "names and their columns", MAX_COLUMNS);
}

/* "time" or "columns.range": the key as seen from `input`. */
static char *key_within(const fusion_field *field, const fusion_field *input)
{
    const char *section = field->parent != input ? field->parent->key : "";
    size_t size = strlen(section) + strlen(field->key) + sizeof ".";
    char *key = fusion_alloc(size, 1);
    snprintf(key, size, "%s%s%s", section, section[0] != '\0' ? "." : "", field->key);
    return key;
}

/* A number without quotes counts from 1, and anything else is a name. By default it is the field's own key. */
bool fusion_read_column(const fusion_field *field, const fusion_field *input, fusion_column *column)
{
    const char *name = field->key;
    double number;
    column->key = key_within(field, input);
    if (fusion_field_is_set(field) && field->node->is_plain && fusion_parse_number(field->node->text, &number)) {
        return fusion_field_integer(field, 1, FUSION_MAX_LINE, &column->number);
    }
    if (!fusion_field_text(field, "a column's name, or its number from 1", &name)) {
        return false;
    }
    column->name = fusion_string_copy(name);
    return true;
}

static bool is_used_parameter(const fusion_sensor *sensor, const char *name)
{
    for (size_t i = 0; i < sensor->parameter_count; i++) {
        if (strcmp(sensor->parameter_names[i], name) == 0) {
            return true;
        }
    }
    return false;
}

/* Sensors may share one `columns`, so a name that this sensor has no use for is no error, unless it was surely meant
 * for something else. Short names such as ax and x lie near each other by nature. */
static bool check_unused(const fusion_field *key, const fusion_scope *scope)
{
    const char *name = key->node->text;
    if (strcmp(name, "time") == 0 || strcmp(name, "t") == 0) {
        return fusion_field_fail(key, "the column of the time goes in input.time, not in input.columns");
    }
    if (fusion_expression_reserves(name)) {
        return fusion_check_identifier(key);
    }
    fusion_suggestion suggestion = {.word = name};
    for (size_t i = 0; i < scope->sensor->value_count; i++) {
        size_t index;
        if (!fusion_yaml_node_find(scope->columns, scope->sensor->value_names[i], &index)) {
            fusion_suggest(&suggestion, scope->sensor->value_names[i]);
        }
    }
    if (suggestion.nearest == NULL || (suggestion.distance > 0 && strlen(name) < 3)) {
        return true;
    }
    return fusion_field_fail(key, "expected a value or a parameter that \"measures\" or \"noise\" uses, found \"%s\"%s",
                             name, suggestion.hint);
}

static bool read_columns(const fusion_field *field, const fusion_scope *scope, char *const *names,
                         fusion_input_spec *spec)
{
    const fusion_sensor *sensor = scope->sensor;
    spec->value_count = sensor->value_count;
    spec->column_count = fusion_sample_size(sensor);
    spec->columns = fusion_alloc(spec->column_count, sizeof *spec->columns);
    bool good = true;
    for (size_t i = 0; good && i < spec->column_count; i++) {
        fusion_field column = fusion_field_get(field, names[i]);
        good = fusion_read_column(&column, field->parent, &spec->columns[i]);
    }
    for (size_t i = 0; good && i < fusion_field_count(field); i++) {
        fusion_field key = fusion_field_key_at(field, i);
        size_t index;
        good = fusion_check_label(&key) && (fusion_yaml_node_find(scope->measures, key.key, &index) ||
                                            is_used_parameter(sensor, key.key) || check_unused(&key, scope));
    }
    return good;
}

static bool read_conditions(const fusion_field *field, fusion_input_spec *spec)
{
    if (!fusion_field_map(field, "columns and their values", FUSION_MAX_CONDITIONS)) {
        return false;
    }
    spec->condition_count = fusion_field_count(field);
    spec->conditions = fusion_alloc(spec->condition_count, sizeof *spec->conditions);
    for (size_t i = 0; i < spec->condition_count; i++) {
        fusion_field key = fusion_field_key_at(field, i);
        fusion_field value = fusion_field_at(field, i);
        if (!fusion_read_column(&key, field->parent, &spec->conditions[i].column)) {
            return false;
        }
        if (!fusion_field_is(&value, FUSION_YAML_SCALAR)) {
            return fusion_field_expected(&value, "the text or number that the column must hold");
        }
        spec->conditions[i].value = fusion_string_copy(value.node->text);
        spec->conditions[i].column.is_text = !value.node->is_plain;
    }
    return true;
}

static bool read_position(const fusion_field *field, const fusion_scope *scope, fusion_input_spec *spec)
{
    if (!fusion_field_is_set(field)) {
        return true;
    }
    fusion_field latitude = fusion_field_get(field, "latitude");
    fusion_field longitude = fusion_field_get(field, "longitude");
    fusion_field height = fusion_field_get(field, "height");
    return fusion_field_keys(field, FUSION_NAMES("latitude", "longitude", "height")) &&
           (scope->frame != NULL || fusion_field_fail(field, "this needs frame.origin")) &&
           fusion_read_column(&latitude, field->parent, &spec->position[0]) &&
           fusion_read_column(&longitude, field->parent, &spec->position[1]) &&
           (!fusion_field_is_set(&height) || fusion_read_column(&height, field->parent, &spec->position[2]));
}

static bool check_position_is_used(const fusion_field *field, const fusion_input_spec *spec)
{
    bool used[3] = {false};
    for (size_t i = 0; i < spec->column_count; i++) {
        int axis = fusion_input_axis(spec, &spec->columns[i]);
        if (axis >= 0) {
            used[axis] = true;
        }
    }
    if (used[2] && !fusion_column_is_set(&spec->position[2])) {
        return fusion_field_fail(field, "the column \"up\" needs the key \"height\"");
    }
    return !fusion_field_is_set(field) || used[0] || used[1] || used[2] ||
           fusion_field_fail(field, "this makes the columns east, north and up, but no value reads them; name them in "
                                    "input.columns, as in {x: east, y: north}");
}

bool fusion_read_table(const fusion_field *field, fusion_input_spec *spec)
{
    fusion_field where = fusion_field_get(field, "where");
    spec->key = fusion_field_key_path(field);
    return fusion_read_source(field, spec) && fusion_read_times(field, spec) && read_conditions(&where, spec);
}

static bool read_factor(const fusion_field *field, const fusion_scope *scope, bool is_scale, fusion_column *column)
{
    fusion_scope shared = {.system = scope->system, .states = scope->states, .constants = scope->constants};
    fusion_expression *expression = NULL;
    bool varies;
    bool good = fusion_read_stateless(field, &shared, &expression, &varies);
    double number = good ? fusion_expression_evaluate(expression, &(fusion_point){0}, NULL) : 0;
    fusion_expression_destroy(expression);
    *(is_scale ? &column->scale : &column->offset) = number;
    return good && ((is_scale ? isnormal(number) : isfinite(number)) ||
                    fusion_field_expected(field, "a finite number%s", is_scale ? " other than 0" : ""));
}

/* `names` has one for each column, and room for three more. */
static bool read_factors(const fusion_field *field, const fusion_scope *scope, char **names, fusion_input_spec *spec)
{
    static char *const position_names[] = {"latitude", "longitude", "height"};
    size_t count = spec->column_count;
    for (size_t i = 0; i < 3 && fusion_column_is_set(&spec->position[i]); i++) {
        names[count++] = position_names[i];
    }
    bool good = fusion_field_map(field, "values and their numbers", MAX_COLUMNS);
    for (size_t i = 0; good && i < fusion_field_count(field); i++) {
        fusion_field key = fusion_field_key_at(field, i);
        fusion_field value = fusion_field_at(field, i);
        size_t index = 0;
        good = fusion_read_name(&key, (fusion_axis){count, names}, "a name that is read", &index) &&
               read_factor(&value, scope, strcmp(field->key, "scale") == 0,
                           index < spec->column_count ? &spec->columns[index]
                                                      : &spec->position[index - spec->column_count]);
    }
    return good;
}

bool fusion_read_conversions(const fusion_field *field, const fusion_scope *scope, char *const *column_names,
                             fusion_input_spec *spec)
{
    fusion_field position = fusion_field_get(field, "position");
    fusion_field scale = fusion_field_get(field, "scale");
    fusion_field offset = fusion_field_get(field, "offset");
    char *names[FUSION_MAX_VALUES + FUSION_MAX_PARAMETERS + 3];
    memcpy(names, column_names, spec->column_count * sizeof *names);
    spec->frame = scope->frame;
    return read_position(&position, scope, spec) && check_position_is_used(&position, spec) &&
           read_factors(&scale, scope, names, spec) && read_factors(&offset, scope, names, spec);
}

bool fusion_read_input(const fusion_field *field, const fusion_scope *scope, fusion_input_spec *spec)
{
    const fusion_sensor *sensor = scope->sensor;
    fusion_field columns = fusion_field_get(field, "columns");
    fusion_field track = fusion_field_get(field, "track");
    char *names[FUSION_MAX_VALUES + FUSION_MAX_PARAMETERS] = {0};
    for (size_t i = 0; i < fusion_sample_size(sensor); i++) {
        names[i] = i < sensor->value_count ? sensor->value_names[i] : sensor->parameter_names[i - sensor->value_count];
    }
    spec->sensor = sensor;
    return fusion_read_table(field, spec) && read_columns(&columns, scope, names, spec) &&
           (!fusion_field_is_set(&track) || fusion_read_column(&track, field, &spec->track)) &&
           fusion_read_conversions(field, scope, names, spec);
}
