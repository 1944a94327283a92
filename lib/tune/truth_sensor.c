#include "tune/truth_sensor.h"

#include "base/memory.h"

#include <stdlib.h>
#include <string.h>

fusion_system *fusion_with_truth_new(const fusion_system *system, const fusion_truth *truth, const double *variances)
{
    size_t m = truth->state_count;
    fusion_sensor sensor = {.name = "truth",
                            .value_count = m,
                            .measures = fusion_alloc(m, sizeof(fusion_expression *)),
                            .is_angle = fusion_alloc(m, sizeof(bool)),
                            .noise = {.size = m, .covariance = fusion_doubles(m * m)}};
    for (size_t i = 0; i < m; i++) {
        double row[FUSION_MAX_STATES] = {0};
        size_t state = truth->states[i];
        row[state] = 1;
        sensor.measures[i] = fusion_expression_from_row(system->state_count, row);
        sensor.is_angle[i] = system->is_angle[state];
        sensor.noise.covariance[i * m + i] = variances[state];
        fusion_space_append(&sensor.space, sensor.is_angle[i] ? FUSION_CIRCLE : FUSION_LINE, 1);
    }
    sensor.traits = fusion_expression_traits(m, sensor.measures);
    fusion_system *result = fusion_alloc(1, sizeof *result);
    *result = *system;
    result->sensors = fusion_alloc(system->sensor_count + 1, sizeof sensor);
    memcpy(result->sensors, system->sensors, system->sensor_count * sizeof sensor);
    result->sensors[result->sensor_count++] = sensor;
    return result;
}

void fusion_with_truth_destroy(fusion_system *system)
{
    if (system == NULL) {
        return;
    }
    fusion_sensor *sensor = &system->sensors[system->sensor_count - 1];
    for (size_t i = 0; i < sensor->value_count; i++) {
        fusion_expression_destroy(sensor->measures[i]);
    }
    free(sensor->measures);
    free(sensor->is_angle);
    free(sensor->noise.covariance);
    fusion_space_clear(&sensor->space);
    free(system->sensors);
    free(system);
}
