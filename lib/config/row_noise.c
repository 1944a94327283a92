/* sensors.NAME.noise, where it may come from each row */
#include "config/sections.h"

#include "base/memory.h"
#include "text/number.h"

#include <math.h>

/* What only looks like a number, such as 0,5 or .nan, gets the error of one. */
static bool is_expression(const fusion_yaml_node *node)
{
    double number;
    const char *text = node->text;
    return node->kind == FUSION_YAML_SCALAR && !fusion_yaml_node_is_null(node) && !fusion_parse_number(text, &number) &&
           text[0] != '.' && (strpbrk(text, "*/(^") != NULL || strspn(text, "0123456789+-") == 0);
}

static bool has_expression(const fusion_field *field)
{
    bool found = fusion_field_is_set(field) && is_expression(field->node);
    for (size_t i = 0; fusion_field_is(field, FUSION_YAML_LIST) && i < field->node->count; i++) {
        found |= is_expression(field->node->entries[i].value);
    }
    return found;
}

static bool read_terms(const fusion_field *field, fusion_scope *scope, fusion_row_noise *noise)
{
    size_t count = scope->sensor->value_count;
    bool is_list = fusion_field_is(field, FUSION_YAML_LIST);
    if (is_list && !fusion_check_length(field, (fusion_axis){count, scope->sensor->value_names}, "value")) {
        return false;
    }
    noise->terms = fusion_alloc(count, sizeof(fusion_expression *));
    for (size_t i = 0; i < count; i++) {
        fusion_field item = is_list ? fusion_field_at(field, i) : *field;
        bool varies = false;
        if (!fusion_read_stateless(&item, scope, &noise->terms[i], &varies)) {
            return false;
        }
        double value = varies ? 1 : fusion_expression_evaluate(noise->terms[i], &(fusion_point){0}, NULL);
        double variance = noise->is_std ? value * value : value;
        if (!(value > 0) || !isnormal(variance)) {
            return fusion_field_expected(&item, "a noise above 0 for %s", scope->sensor->value_names[i]);
        }
        scope->sensor->noise.covariance[i * count + i] = variance;
        noise->varies |= varies;
    }
    return true;
}

bool fusion_read_sensor_noise(const fusion_field *field, fusion_scope *scope)
{
    fusion_sensor *sensor = scope->sensor;
    fusion_axis values = {sensor->value_count, sensor->value_names};
    fusion_field std = fusion_field_get(field, "std");
    fusion_field covariance = fusion_field_get(field, "covariance");
    fusion_field correlation = fusion_field_get(field, "correlation");
    if (!fusion_field_keys(field, FUSION_NAMES("std", "covariance", "correlation"))) {
        return false;
    }
    if (!has_expression(&std) && !has_expression(&covariance)) {
        return fusion_read_noise(field, values, true, &sensor->noise);
    }
    size_t of_measures = sensor->parameter_count;
    sensor->noise = (fusion_noise){values.count, .covariance = fusion_doubles(values.count * values.count)};
    sensor->row_noise.is_std = fusion_field_is_set(&std);
    if (!fusion_field_require_one(&std, &covariance) ||
        !read_terms(sensor->row_noise.is_std ? &std : &covariance, scope, &sensor->row_noise) ||
        !fusion_read_correlation(&correlation, values, &sensor->noise.correlation)) {
        return false;
    }
    sensor->row_noise.parameter_count = sensor->parameter_count - of_measures;
    return !sensor->row_noise.varies || sensor->noise.correlation == NULL ||
           fusion_field_fail(&correlation, "noise that comes from each row cannot be coloured");
}
