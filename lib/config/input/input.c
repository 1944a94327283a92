#include "config/input/input.h"

#include "base/memory.h"
#include "config/input/column.h"
#include "config/input/conversions.h"
#include "config/input/source.h"
#include "config/input/times.h"
#include "text/suggest.h"

#include <string.h>

#define MAX_CONDITIONS 128 /* of `where` */

bool fusion_open_input(const fusion_field *field, fusion_scope *scope)
{
    if (fusion_field_is(field, FUSION_YAML_SCALAR)) {
        return true;
    }
    fusion_field columns = fusion_field_get(field, "columns");
    scope->columns = columns.node;
    return fusion_field_keys(field,
                             FUSION_NAMES("file", "time", "time_unit", "columns", "where", "scale", "offset",
                                          "position", "track", "format", "encoding", "delimiter", "decimal", "skip",
                                          "time_format", "time_zone", "time_origin", "date", "repeats")) &&
           fusion_field_map(&columns, "names and their columns", FUSION_MAX_COLUMN_KEYS);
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
    if (!fusion_field_map(field, "columns and their values", MAX_CONDITIONS)) {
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

bool fusion_read_row_keys(const fusion_field *field, fusion_input_spec *spec)
{
    fusion_field where = fusion_field_get(field, "where");
    fusion_field repeats = fusion_field_get(field, "repeats");
    size_t rule = FUSION_REPEATS_KEEP;
    spec->key = fusion_field_key_path(field);
    bool good = fusion_read_source(field, spec) && fusion_read_times(field, spec) && read_conditions(&where, spec) &&
                fusion_field_choice(&repeats, FUSION_NAMES("keep", "drop", "drop-unchanged"), &rule);
    spec->repeats = (fusion_repeat_rule)rule;
    return good;
}

static void find_position(const fusion_input_spec *spec, fusion_sensor *sensor)
{
    for (size_t i = 0; spec->frame != NULL && i < spec->column_count; i++) {
        int axis = fusion_column_axis(&spec->columns[i]);
        if ((axis == 0 || axis == 1) && spec->columns[i].scale == 0) {
            sensor->position_at[axis] = i + 1;
        }
    }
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
    bool good = fusion_read_row_keys(field, spec) && read_columns(&columns, scope, names, spec) &&
                (!fusion_field_is_set(&track) || fusion_read_column(&track, field, &spec->track)) &&
                fusion_read_conversions(field, scope, names, spec);
    if (good) {
        find_position(spec, scope->sensor);
    }
    return good;
}
