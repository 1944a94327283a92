/* sensors.NAME.input */
#include "config/sections.h"

#include "base/memory.h"
#include "io/lines.h"
#include "io/number.h"
#include "io/suggest.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_COLUMNS 1024 /* entries of `columns` */

bool fusion_open_input(const fusion_field *field, fusion_scope *scope)
{
    if (fusion_field_is(field, FUSION_NODE_SCALAR)) {
        return true;
    }
    fusion_field columns = fusion_field_get(field, "columns");
    scope->columns = columns.node;
    return fusion_field_keys(field, FUSION_NAMES("file", "time", "time_unit", "columns", "where")) &&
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

static bool read_time_unit(const fusion_field *field, fusion_time *unit)
{
    *unit = FUSION_SECOND;
    if (!fusion_field_is_set(field) || fusion_parse_time_unit(field->node->text, unit)) {
        return true;
    }
    return fusion_field_duration(field, 1, unit) ||
           fusion_field_expected(field, "s, ms, us, ns, min, h, d, or a duration from 1ns to a year such as 5s");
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
        if (!fusion_node_find(scope->columns, scope->sensor->value_names[i], &index)) {
            fusion_suggest(&suggestion, scope->sensor->value_names[i]);
        }
    }
    if (suggestion.nearest == NULL || (suggestion.distance > 0 && strlen(name) < 3)) {
        return true;
    }
    return fusion_field_fail(key, "expected a value or a parameter that \"measures\" uses, found \"%s\"%s", name,
                             suggestion.hint);
}

static bool read_columns(const fusion_field *field, const fusion_scope *scope, fusion_input_spec *spec)
{
    const fusion_sensor *sensor = scope->sensor;
    spec->value_count = sensor->value_count;
    spec->column_count = fusion_sample_size(sensor);
    spec->columns = fusion_alloc(spec->column_count, sizeof *spec->columns);
    bool good = true;
    for (size_t i = 0; good && i < spec->column_count; i++) {
        size_t values = sensor->value_count;
        fusion_field column =
            fusion_field_get(field, i < values ? sensor->value_names[i] : sensor->parameter_names[i - values]);
        good = fusion_read_column(&column, field->parent, &spec->columns[i]);
    }
    for (size_t i = 0; good && i < fusion_field_count(field); i++) {
        fusion_field key = fusion_field_key_at(field, i);
        size_t index;
        good = fusion_check_label(&key) && (fusion_node_find(scope->measures, key.key, &index) ||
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
        if (!fusion_field_is(&value, FUSION_NODE_SCALAR)) {
            return fusion_field_expected(&value, "the text or number that the column must hold");
        }
        spec->conditions[i].value = fusion_string_copy(value.node->text);
    }
    return true;
}

bool fusion_read_table(const fusion_field *field, fusion_input_spec *spec)
{
    fusion_field file = fusion_field_is(field, FUSION_NODE_SCALAR) ? *field : fusion_field_get(field, "file");
    fusion_field time = fusion_field_get(field, "time");
    fusion_field time_unit = fusion_field_get(field, "time_unit");
    fusion_field where = fusion_field_get(field, "where");
    spec->key = fusion_field_key_path(field);
    return fusion_field_path(&file, &spec->path) && fusion_read_column(&time, field, &spec->time) &&
           read_time_unit(&time_unit, &spec->time_unit) && read_conditions(&where, spec);
}

bool fusion_read_input(const fusion_field *field, const fusion_scope *scope, fusion_input_spec *spec)
{
    fusion_field columns = fusion_field_get(field, "columns");
    return fusion_read_table(field, spec) && read_columns(&columns, scope, spec);
}

static void clear_column(fusion_column *column)
{
    free(column->name);
    free(column->key);
}

void fusion_clear_input(fusion_input_spec *spec)
{
    free(spec->path);
    free(spec->key);
    clear_column(&spec->time);
    for (size_t i = 0; i < spec->column_count; i++) {
        clear_column(&spec->columns[i]);
    }
    free(spec->columns);
    for (size_t i = 0; i < spec->condition_count; i++) {
        clear_column(&spec->conditions[i].column);
        free(spec->conditions[i].value);
    }
    free(spec->conditions);
}
