#include "model/curvature.h"

#include "linalg/dense.h"
#include "model/evaluate.h"

#include <math.h>

#define REACH 0.83       /* standard deviations; no usual prior of an angle makes that a whole turn */
#define LARGEST_BEND 0.2 /* at that reach */

/* Gradients are compared in the units of the states' deviations. `own` is a state whose slope of 1 says nothing, as in
 * x' = x + ..., or SIZE_MAX. */
static void try_expression(const fusion_system *system, const fusion_expression *expression, size_t own,
                           const double *parameters, fusion_spread spread, bool *bends)
{
    size_t n = system->state_count;
    double state[FUSION_MAX_STATES];
    double centre[FUSION_MAX_STATES];
    double gradient[FUSION_MAX_STATES];
    fusion_copy(n, spread.mean, state);
    fusion_point point = fusion_point_at(system, state, spread.time);
    point.parameters = parameters;
    fusion_zero(n, centre);
    fusion_expression_evaluate(expression, &point, centre);
    double slope = 0;
    for (size_t k = 0; k < n; k++) {
        slope += fabs(centre[k] - (k == own ? 1 : 0)) * spread.deviations[k];
    }
    for (size_t j = 0; j < n; j++) {
        for (int side = -1; side <= 1 && !bends[j] && spread.deviations[j] > 0; side += 2) {
            state[j] = spread.mean[j] + side * REACH * spread.deviations[j];
            fusion_zero(n, gradient);
            fusion_expression_evaluate(expression, &point, gradient);
            double change = 0;
            for (size_t k = 0; k < n; k++) {
                change += fabs(gradient[k] - centre[k]) * spread.deviations[k];
            }
            bends[j] = !(change <= LARGEST_BEND * slope);
        }
        state[j] = spread.mean[j];
    }
}

void fusion_dynamics_curvature(const fusion_system *system, fusion_spread spread, bool *bends)
{
    const fusion_dynamics *dynamics = &system->dynamics;
    for (size_t i = 0; dynamics->traits.form == FUSION_NONLINEAR && i < system->state_count; i++) {
        try_expression(system, dynamics->equations[i], dynamics->discrete ? i : SIZE_MAX, NULL, spread, bends);
    }
}

void fusion_sensor_curvature(const fusion_system *system, size_t sensor, const double *sample, fusion_spread spread,
                             bool *bends)
{
    const fusion_sensor *model = &system->sensors[sensor];
    for (size_t i = 0; model->traits.form == FUSION_NONLINEAR && i < model->value_count; i++) {
        if (!isnan(sample[i])) {
            try_expression(system, model->measures[i], SIZE_MAX, sample + model->value_count, spread, bends);
        }
    }
}

bool fusion_starts_from_data(const fusion_system *system)
{
    bool nonlinear = system->dynamics.traits.form == FUSION_NONLINEAR;
    for (size_t i = 0; i < system->sensor_count; i++) {
        nonlinear |= system->sensors[i].traits.form == FUSION_NONLINEAR;
    }
    return nonlinear && !system->trusts_prior;
}
