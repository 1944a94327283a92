#include "model/evaluate.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <stdlib.h>

/* x' = f(x) + G n and n' = correlation n */
static void add_coloured_noise(const fusion_system *system, const double *core, double *value, double *jacobian)
{
    const fusion_noise *noise = &system->dynamics.noise;
    size_t n = system->state_count;
    size_t size = system->core.size;
    for (size_t i = 0; i < size; i++) {
        const double *row =
            i < n ? system->dynamics.gain + i * noise->size : noise->correlation + (i - n) * noise->size;
        value[i] = (i < n ? value[i] : 0) + fusion_dot(noise->size, row, core + n);
        if (jacobian != NULL) {
            fusion_copy(noise->size, row, jacobian + i * size + n);
        }
    }
}

void fusion_evaluate_dynamics(const fusion_system *system, const fusion_point *point, double *value, double *jacobian)
{
    size_t size = system->core.size;
    if (jacobian != NULL) {
        fusion_zero(size * size, jacobian);
    }
    for (size_t i = 0; i < system->state_count; i++) {
        value[i] = fusion_expression_evaluate(system->dynamics.equations[i], point,
                                              jacobian != NULL ? jacobian + i * size : NULL);
    }
    if (size > system->state_count) {
        add_coloured_noise(system, point->state, value, jacobian);
    }
}

void fusion_core_noise(const fusion_system *system, double *covariance)
{
    const fusion_noise *noise = &system->dynamics.noise;
    size_t n = system->state_count;
    size_t size = system->core.size;
    if (noise->correlation == NULL) {
        double *scratch = fusion_doubles(n * noise->size);
        fusion_sandwich(n, noise->size, system->dynamics.gain, noise->covariance, covariance, scratch);
        free(scratch);
        return;
    }
    fusion_zero(size * size, covariance);
    for (size_t i = 0; i < noise->size; i++) {
        fusion_copy(noise->size, noise->covariance + i * noise->size, covariance + (n + i) * size + n);
    }
}

fusion_point fusion_point_at(const fusion_system *system, const double *state, fusion_time time)
{
    return (fusion_point){.state = state,
                          .controls = fusion_controls_at(&system->dynamics.controls, time, NULL),
                          .time = fusion_seconds(time)};
}
