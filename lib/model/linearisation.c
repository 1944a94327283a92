#include "model/linearisation.h"

#include "base/memory.h"
#include "base/random.h"
#include "linalg/dense.h"
#include "linalg/spectrum.h"
#include "model/evaluate.h"

#include <math.h>
#include <stdlib.h>

#define MOMENTS 6      /* at which a varying Jacobian is taken */
#define MOST_STRIDE 32 /* steps of a discrete model between two points of a path */

fusion_point fusion_generic_moment(const fusion_system *system, const double *state, size_t moment)
{
    const fusion_controls *controls = &system->dynamics.controls;
    fusion_time start = system->start != FUSION_TIME_NONE ? system->start : 0;
    fusion_point point = fusion_point_at(system, state, start);
    point.time += 0.37 * pow((double)moment + 1, 2.3);
    if (controls->row_count > 0) { /* golden-ratio steps spread evenly over the table */
        double place = fmod(0.5 + 0.6180339887 * (double)moment, 1);
        point.controls = controls->values + (size_t)(place * (double)controls->row_count) * controls->count;
    }
    return point;
}

/* Off the prior mean, which is often special (a speed of 0), but not so far that a vague prior leaves the model's
 * domain. Later points lie closer, and every other one lies above the mean. */
static void choose_state(const fusion_system *system, size_t index, double *state)
{
    size_t n = system->state_count;
    fusion_random random = fusion_random_seeded(1, index);
    for (size_t i = 0; i < n; i++) {
        double deviation = sqrt(system->covariance[i * n + i]);
        double most = fmax(1, fabs(system->initial[i]) / 10);
        double reach = (deviation > 0 ? fmin(deviation, most) : most / 100) * (index < 2 ? 1 : 0.01);
        double sign = index % 2 == 0 && fusion_random_below(&random, 2) == 0 ? -1 : 1;
        state[i] = system->initial[i] + sign * reach * (0.2 + 0.7 * fusion_random_uniform(&random));
    }
}

/* Returns whether both results are finite. */
static bool evaluate(const fusion_system *system, const fusion_point *point, double *value, double *jacobian)
{
    size_t n = system->state_count;
    fusion_zero(n * n, jacobian);
    for (size_t i = 0; i < n; i++) {
        value[i] = fusion_expression_evaluate(system->dynamics.equations[i], point, jacobian + i * n);
    }
    return fusion_all_finite(n, value) && fusion_all_finite(n * n, jacobian);
}

void fusion_linearisation_init(fusion_linearisation *self, const fusion_system *system, size_t index)
{
    size_t n = system->state_count;
    fusion_traits traits = system->dynamics.traits;
    size_t moments = traits.form != FUSION_LINEAR && (traits.uses_time || traits.uses_controls) ? MOMENTS : 1;
    *self =
        (fusion_linearisation){system, fusion_doubles(system->core.size), .jacobians = fusion_doubles(moments * n * n)};
    choose_state(system, index, self->state);
    double *value = fusion_doubles(n);
    for (size_t moment = 0; moment < moments; moment++) {
        fusion_point point = fusion_generic_moment(system, self->state, moment);
        bool finite = evaluate(system, &point, value, self->jacobians + self->jacobian_count * n * n);
        self->jacobian_count += finite ? 1 : 0;
    }
    free(value);
}

void fusion_linearisation_clear(fusion_linearisation *self)
{
    free(self->state);
    free(self->jacobians);
    free(self->path);
}

/* The seconds, or steps, over which the fastest mode changes markedly. */
static double natural_span(const fusion_linearisation *self, double *scratch)
{
    const fusion_dynamics *dynamics = &self->system->dynamics;
    size_t n = self->system->state_count;
    fusion_copy(n * n, self->jacobians, scratch);
    for (size_t i = 0; dynamics->discrete && i < n; i++) {
        scratch[i * n + i] -= 1;
    }
    double rate = fusion_spectral_radius(n, scratch);
    if (dynamics->discrete) {
        return fmin(MOST_STRIDE, ceil(rate > 1e-9 ? 0.5 / rate : 1e9 / dynamics->step));
    }
    return rate > 1e-9 ? 0.5 / rate : 1;
}

/* One step of the model, or of Euler's rule: a rough path will do, since it keeps the model's symmetries. */
static bool take_step(const fusion_linearisation *self, size_t moment, double *state, double *transition,
                      double *scratch)
{
    const fusion_system *system = self->system;
    size_t n = system->state_count;
    double *jacobian = scratch;
    double *product = jacobian + n * n;
    double *value = product + n * n;
    fusion_point point = fusion_generic_moment(system, state, moment);
    bool finite = evaluate(system, &point, value, jacobian);
    fusion_multiply(n, n, n, jacobian, transition, product);
    if (system->dynamics.discrete) {
        fusion_copy(n, value, state);
        fusion_copy(n * n, product, transition);
    } else {
        fusion_add_scaled(n, self->path_step, value, state);
        fusion_add_scaled(n * n, self->path_step, product, transition);
    }
    return finite && fusion_all_finite(n * n, transition);
}

void fusion_linearisation_walk(fusion_linearisation *self)
{
    size_t n = self->system->state_count;
    if (self->path != NULL) {
        return;
    }
    self->path = fusion_doubles(FUSION_PATH_POINTS * (n + n * n));
    self->transitions = self->path + FUSION_PATH_POINTS * n;
    double *scratch = fusion_doubles(2 * n * n + n);
    self->path_step = natural_span(self, scratch);
    size_t stride = self->system->dynamics.discrete ? (size_t)self->path_step : 1;
    fusion_copy(n, self->state, self->path);
    fusion_identity(n, self->transitions);
    bool finite = true;
    for (size_t k = 1; finite && k < FUSION_PATH_POINTS; k++) {
        double *state = self->path + k * n;
        double *transition = self->transitions + k * n * n;
        fusion_copy(n, state - n, state);
        fusion_copy(n * n, transition - n * n, transition);
        for (size_t step = 0; finite && step < stride; step++) {
            finite = take_step(self, k - 1, state, transition, scratch);
        }
        self->path_length = finite ? k + 1 : k;
    }
    free(scratch);
}
