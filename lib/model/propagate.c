#include "model/propagate.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "linalg/factor.h"
#include "model/evaluate.h"
#include "model/flow.h"
#include "model/integrate.h"
#include "model/series.h"

#include <float.h>
#include <stdlib.h>

#define CACHED_FLOWS 4

/* Above this share of its variance, a pivot is safe to take without pivoting. */
#define SAFE_PIVOT_SHARE 1e-4

/* A flow, with its noise split into vectors. */
typedef struct {
    int64_t span; /* steps or ns; 0 while unused */
    fusion_flow flow;
    bool finite;
    size_t rank;
    double *vectors;
    double *weights;
    fusion_step step;
} split_flow;

struct fusion_propagator {
    const fusion_system *system;
    size_t n;
    double *noise;  /* per second or per step */
    double *matrix; /* the Jacobian of the equations; set once for a linear model */
    double *offset; /* a linear model's constant term */
    bool has_offset;
    double *origin; /* zeros */
    double *mean;
    double *next;
    double *scratch;
    fusion_integrator *integrator; /* NULL unless the model needs it */
    fusion_series *series;         /* NULL unless it is linear and continuous */
    bool is_fixed;                 /* linear, with nothing that varies */
    fusion_time last_interval;     /* that fusion_linear_step was asked for; 0 if its flow is gone */
    const fusion_step *last_step;
    split_flow flows[CACHED_FLOWS];
    size_t oldest_flow;
};

static bool runs_as_matrices(const fusion_dynamics *dynamics)
{
    return dynamics->traits.form == FUSION_LINEAR && !dynamics->traits.uses_time;
}

fusion_propagator *fusion_propagator_new(const fusion_system *system)
{
    fusion_propagator *self = fusion_alloc(1, sizeof *self);
    size_t n = system->core.size;
    self->system = system;
    self->n = n;
    self->noise = fusion_doubles(2 * n * n + 4 * n + FUSION_FLOW_SCRATCH(n) + 2 * n);
    self->matrix = self->noise + n * n;
    self->offset = self->matrix + n * n;
    self->origin = self->offset + n;
    self->mean = self->origin + n;
    self->next = self->mean + n;
    self->scratch = self->next + n;
    for (size_t i = 0; i < CACHED_FLOWS; i++) {
        fusion_flow_init(&self->flows[i].flow, n);
        self->flows[i].vectors = fusion_doubles(n * n + n);
        self->flows[i].weights = self->flows[i].vectors + n * n;
        fusion_step_init(&self->flows[i].step, n);
    }
    fusion_core_noise(system, self->noise);
    if (runs_as_matrices(&system->dynamics)) {
        fusion_point point = fusion_point_at(system, self->origin, 0);
        fusion_evaluate_dynamics(system, &point, self->offset, self->matrix);
        self->has_offset = system->dynamics.traits.uses_controls;
        for (size_t i = 0; i < n; i++) {
            self->has_offset |= self->offset[i] != 0;
        }
        self->is_fixed = !system->dynamics.traits.uses_controls;
        self->series = system->dynamics.discrete ? NULL : fusion_series_new(n, self->matrix, self->noise);
    } else if (!system->dynamics.discrete) {
        self->integrator = fusion_integrator_new(system, self->noise);
    }
    return self;
}

void fusion_propagator_destroy(fusion_propagator *propagator)
{
    if (propagator == NULL) {
        return;
    }
    for (size_t i = 0; i < CACHED_FLOWS; i++) {
        fusion_flow_clear(&propagator->flows[i].flow);
        free(propagator->flows[i].vectors);
        fusion_step_clear(&propagator->flows[i].step);
    }
    fusion_series_destroy(propagator->series);
    fusion_integrator_destroy(propagator->integrator);
    free(propagator->noise);
    free(propagator);
}

/* Plain L D L'. Returns false unless the matrix is well conditioned, apart from rows of zeros. */
static bool factor_directly(size_t n, const double *matrix, double *factor)
{
    fusion_copy(n * n, matrix, factor);
    for (size_t j = 0; j < n; j++) {
        double *column = factor + j * n;
        if (!(column[j] > SAFE_PIVOT_SHARE * matrix[j * n + j] + DBL_MIN) && matrix[j * n + j] != 0) {
            return false;
        }
        double inverse = column[j] > 0 ? 1 / column[j] : 0;
        for (size_t i = j + 1; i < n; i++) {
            double share = column[i] * inverse;
            if (share != 0) {
                fusion_add_scaled(n - i, -share, column + i, factor + i * n + i);
            }
            column[i] = share;
            factor[i * n + j] = 0;
        }
    }
    return true;
}

static void split_noise(fusion_propagator *self, split_flow *split)
{
    size_t n = self->n;
    double *factor = self->scratch;
    split->finite = fusion_all_finite(n * n, split->flow.transition) && fusion_all_finite(n * n, split->flow.noise);
    if (!factor_directly(n, split->flow.noise, factor)) {
        fusion_factor_from_matrix(n, split->flow.noise, factor, factor + n * n);
    }
    fusion_step_set(&split->step, n, split->flow.transition, factor);
    split->rank = 0;
    for (size_t j = 0; j < n; j++) {
        if (factor[j * n + j] > 0) {
            fusion_factor_column(n, factor, j, n, split->vectors + split->rank * n);
            split->weights[split->rank++] = factor[j * n + j];
        }
    }
}

static const split_flow *linear_flow(fusion_propagator *self, int64_t span)
{
    for (size_t i = 0; i < CACHED_FLOWS; i++) {
        if (self->flows[i].span == span) {
            return &self->flows[i];
        }
    }
    split_flow *split = &self->flows[self->oldest_flow];
    self->oldest_flow = (self->oldest_flow + 1) % CACHED_FLOWS;
    split->span = span;
    if (self->system->dynamics.discrete) {
        fusion_flow_discrete(self->n, self->matrix, self->noise, (uint64_t)span, &split->flow, self->scratch);
    } else if (self->series == NULL ||
               !fusion_series_flow(self->series, fusion_seconds(span), self->has_offset, &split->flow)) {
        fusion_flow_continuous(self->n, self->matrix, self->noise, fusion_seconds(span), &split->flow, self->scratch);
    }
    split_noise(self, split);
    if (self->is_fixed && self->has_offset) {
        fusion_apply(self->n, self->n, split->flow.drive, self->offset, split->step.shift);
    }
    self->last_interval = 0;
    return split;
}

static int64_t span_between(const fusion_system *system, fusion_time from, fusion_time to)
{
    return system->dynamics.discrete ? fusion_step_at(system, to) - fusion_step_at(system, from) : to - from;
}

/* Sets the offset for the controls in force at `from`, and returns the first epoch at which others are. */
static fusion_time hold_controls(fusion_propagator *self, fusion_time from, fusion_time to)
{
    const fusion_system *system = self->system;
    fusion_time change;
    fusion_point point = {.state = self->origin,
                          .controls = fusion_controls_at(&system->dynamics.controls, from, &change)};
    fusion_evaluate_dynamics(system, &point, self->offset, NULL);
    if (change >= to) {
        return to;
    }
    fusion_time epoch = fusion_epoch_of(system, change);
    return epoch >= change ? epoch : fusion_step_time(system, fusion_step_at(system, change) + 1);
}

static const split_flow *propagate_linear(fusion_propagator *self, fusion_time from, fusion_time to)
{
    const fusion_system *system = self->system;
    size_t n = self->n;
    for (fusion_time at = from; at < to;) {
        fusion_time until = system->dynamics.traits.uses_controls ? hold_controls(self, at, to) : to;
        const fusion_flow *flow = &linear_flow(self, span_between(system, at, until))->flow;
        fusion_apply(n, n, flow->transition, self->mean, self->next);
        for (size_t i = 0; i < n; i++) {
            self->mean[i] = self->next[i] + (self->has_offset ? fusion_dot(n, flow->drive + i * n, self->offset) : 0);
        }
        at = until;
    }
    return linear_flow(self, span_between(system, from, to));
}

static fusion_status step_through(fusion_propagator *self, fusion_time from, fusion_time to, fusion_flow *flow,
                                  size_t *evaluations)
{
    const fusion_system *system = self->system;
    size_t n = self->n;
    int64_t first = fusion_step_at(system, from);
    int64_t end = fusion_step_at(system, to);
    if (end - first > FUSION_MAX_STEPS_IN_GAP) {
        return FUSION_GAP_TOO_LONG;
    }
    fusion_copy(n * n, self->noise, flow->noise);
    for (int64_t step = first; step < end; step++, ++*evaluations) {
        fusion_point point = fusion_point_at(system, self->mean, fusion_step_time(system, step));
        fusion_evaluate_dynamics(system, &point, self->next, step == first ? flow->transition : self->matrix);
        if (!fusion_all_finite(n, self->next)) {
            return FUSION_NOT_FINITE;
        }
        fusion_copy(n, self->next, self->mean);
        if (step > first) {
            fusion_flow_append(n, self->matrix, self->noise, flow, self->scratch);
        }
    }
    return FUSION_OK;
}

fusion_status fusion_propagate(fusion_propagator *propagator, const double *x0, fusion_time from, fusion_time to,
                               fusion_transition *transition)
{
    const fusion_dynamics *dynamics = &propagator->system->dynamics;
    const split_flow *split = &propagator->flows[0];
    size_t evaluations = transition->evaluations = 0;
    fusion_copy(propagator->n, x0, propagator->mean);
    if (runs_as_matrices(dynamics)) {
        split = propagate_linear(propagator, from, to);
    } else {
        fusion_flow *flow = &propagator->flows[0].flow;
        fusion_status status = dynamics->discrete ? step_through(propagator, from, to, flow, &evaluations)
                                                  : fusion_integrate(propagator->integrator, from, to, propagator->mean,
                                                                     flow, &evaluations);
        transition->evaluations = evaluations;
        if (status != FUSION_OK) {
            return status;
        }
        split_noise(propagator, &propagator->flows[0]);
    }
    if (!split->finite || !fusion_all_finite(propagator->n, propagator->mean)) {
        return FUSION_NOT_FINITE;
    }
    fusion_space_wrap(&propagator->system->space, propagator->mean);
    *transition = (fusion_transition){propagator->mean, split->flow.transition, split->rank, split->vectors,
                                      split->weights,   &split->step,           evaluations};
    return FUSION_OK;
}

const fusion_step *fusion_linear_step(fusion_propagator *propagator, fusion_time from, fusion_time to)
{
    if (propagator->is_fixed && to - from != propagator->last_interval) {
        const split_flow *split = linear_flow(propagator, span_between(propagator->system, from, to));
        propagator->last_step = split->finite ? &split->step : NULL;
        propagator->last_interval = to - from;
    }
    return propagator->last_step;
}
