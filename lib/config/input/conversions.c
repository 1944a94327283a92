#include "config/input/conversions.h"

#include "config/input/column.h"

#include <math.h>
#include <string.h>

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
    bool good = fusion_field_map(field, "values and their numbers", FUSION_MAX_COLUMN_KEYS);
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
