#include "input/spec.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

int fusion_column_axis(const fusion_column *column)
{
    static const char *const names[] = {"east", "north", "up"};
    for (int axis = 0; column->name != NULL && axis < 3; axis++) {
        if (strcmp(column->name, names[axis]) == 0) {
            return axis;
        }
    }
    return -1;
}

/* 0.001 is no exact double and 1000 is, so dividing makes 1234 mm the very number that 1.234 m is. */
double fusion_column_value(const fusion_column *column, double number)
{
    if (column->scale != 0) {
        double divisor = round(1 / column->scale);
        number = 1 / divisor == column->scale ? number / divisor : number * column->scale;
    }
    return column->offset != 0 ? number + column->offset : number;
}

double fusion_column_number(const fusion_column *column, double value)
{
    return (value - column->offset) / (column->scale != 0 ? column->scale : 1);
}

static void clear_column(fusion_column *column)
{
    free(column->name);
    free(column->key);
}

void fusion_clear_input(fusion_input_spec *spec)
{
    fusion_column *singles[] = {&spec->time,        &spec->time_of_day, &spec->nanoseconds, &spec->track,
                                &spec->position[0], &spec->position[1], &spec->position[2]};
    for (size_t i = 0; i < FUSION_COUNT(singles); i++) {
        clear_column(singles[i]);
    }
    for (size_t i = 0; i < spec->column_count; i++) {
        clear_column(&spec->columns[i]);
    }
    for (size_t i = 0; i < spec->condition_count; i++) {
        clear_column(&spec->conditions[i].column);
        free(spec->conditions[i].value);
    }
    free(spec->columns);
    free(spec->conditions);
    free(spec->path);
    free(spec->key);
    free(spec->encoding);
    free(spec->time_format);
}
