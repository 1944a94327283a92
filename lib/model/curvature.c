#include "model/curvature.h"

#include "linalg/dense.h"
#include "model/evaluate.h"

#include <math.h>

#define REACH 0.83       /* standard deviations; no usual prior of an angle makes that a whole turn */
#define LARGEST_BEND 0.2 /* at that reach */
#define MIRROR_REACH 2.5

typedef struct {
    const fusion_expression *expression;
    const double *parameters;
    size_t own;   /* a state whose slope of 1 says nothing, as in x' = x + ..., or SIZE_MAX */
    double noise; /* the standard deviation of its value; infinite for the model */
    double reach;
} equation;

static void gradient_at(const fusion_system *system, const equation *tried, const fusion_point *point, double *gradient)
{
    fusion_zero(system->state_count, gradient);
    fusion_expression_evaluate(tried->expression, point, gradient);
    if (tried->own != SIZE_MAX) {
        gradient[tried->own] -= 1;
    }
}

/* Gradients are compared in the units of the states' deviations. */
static bool differ(size_t n, const double *centre, const double *gradient, const double *deviations, double noise,
                   fusion_curvature kind)
{
    double slope = 0;
    double change = 0;
    bool turns = false;
    for (size_t k = 0; k < n; k++) {
        slope += fabs(centre[k]) * deviations[k];
        change += fabs(gradient[k] - centre[k]) * deviations[k];
        turns |= deviations[k] > 0 && gradient[k] != centre[k] && !(gradient[k] * centre[k] > 0);
    }
    return kind == FUSION_FOLDS ? turns : !(change <= LARGEST_BEND * slope && change <= noise);
}

static void try_equation(const fusion_system *system, equation tried, fusion_spread spread, fusion_curvature kind,
                         bool *found)
{
    size_t n = system->state_count;
    double state[FUSION_MAX_STATES];
    double centre[FUSION_MAX_STATES];
    double gradient[FUSION_MAX_STATES];
    fusion_copy(n, spread.mean, state);
    fusion_point point = fusion_point_at(system, state, spread.time);
    point.parameters = tried.parameters;
    gradient_at(system, &tried, &point, centre);
    for (size_t j = 0; j < n; j++) {
        for (int side = -1; side <= 1 && !found[j] && spread.deviations[j] > 0; side += 2) {
            state[j] = spread.mean[j] + side * tried.reach * spread.deviations[j];
            gradient_at(system, &tried, &point, gradient);
            found[j] = differ(n, centre, gradient, spread.deviations, tried.noise, kind);
        }
        state[j] = spread.mean[j];
    }
}

void fusion_dynamics_curvature(const fusion_system *system, fusion_spread spread, fusion_curvature kind, bool *found)
{
    const fusion_dynamics *dynamics = &system->dynamics;
    for (size_t i = 0; dynamics->traits.form == FUSION_NONLINEAR && i < system->state_count; i++) {
        try_equation(system,
                     (equation){dynamics->equations[i], NULL, dynamics->discrete ? i : SIZE_MAX, INFINITY, REACH},
                     spread, kind, found);
    }
}

void fusion_sensor_curvature(const fusion_system *system, size_t sensor, const double *sample, fusion_spread spread,
                             fusion_curvature kind, bool *found)
{
    const fusion_sensor *model = &system->sensors[sensor];
    for (size_t i = 0; model->traits.form == FUSION_NONLINEAR && i < model->value_count; i++) {
        if (!isnan(sample[i])) {
            double variance = model->row_noise.varies ? fusion_sample_variance(model, sample, i)
                                                      : model->noise.covariance[i * model->value_count + i];
            equation tried = {model->measures[i], sample + model->value_count, SIZE_MAX, sqrt(variance),
                              kind == FUSION_FOLDS ? MIRROR_REACH : REACH};
            try_equation(system, tried, spread, kind, found);
        }
    }
}

bool fusion_system_is_nonlinear(const fusion_system *system)
{
    bool nonlinear = system->dynamics.traits.form == FUSION_NONLINEAR;
    for (size_t i = 0; i < system->sensor_count; i++) {
        nonlinear |= system->sensors[i].traits.form == FUSION_NONLINEAR;
    }
    return nonlinear;
}
