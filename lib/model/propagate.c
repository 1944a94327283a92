#include "model/propagate.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "linalg/factor.h"
#include "model/evaluate.h"
#include "model/flow.h"
#include "model/integrate.h"

#include <stdlib.h>

#define CACHED_FLOWS 4

/* A flow, with its noise split into vectors. */
typedef struct {
    int64_t span; /* steps or ns; 0 while unused */
    fusion_flow flow;
    bool finite;
    size_t rank;
    double *vectors;
    double *weights;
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
    size_t n = system->core_size;
    self->system = system;
    self->n = n;
    self->noise = fusion_doubles(2 * n * n + 4 * n + FUSION_FLOW_SCRATCH(n));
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
    }
    fusion_core_noise(system, self->noise);
    if (runs_as_matrices(&system->dynamics)) {
        fusion_point point = fusion_point_at(system, self->origin, 0);
        fusion_evaluate_dynamics(system, &point, self->offset, self->matrix);
        self->has_offset = system->dynamics.traits.uses_controls;
        for (size_t i = 0; i < n; i++) {
            self->has_offset |= self->offset[i] != 0;
        }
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
    }
    fusion_integrator_destroy(propagator->integrator);
    free(propagator->noise);
    free(propagator);
}

static void split_noise(fusion_propagator *self, split_flow *split)
{
    size_t n = self->n;
    double *remainder = self->scratch;
    double *scales = remainder + n * n;
    split->finite = fusion_all_finite(n * n, split->flow.transition) && fusion_all_finite(n * n, split->flow.noise);
    fusion_copy(n * n, split->flow.noise, remainder);
    for (size_t i = 0; i < n; i++) {
        scales[i] = remainder[i * n + i];
    }
    split->rank = fusion_split_matrix(n, remainder, scales, n, split->vectors, split->weights, NULL);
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
    } else {
        fusion_flow_continuous(self->n, self->matrix, self->noise, fusion_seconds(span), &split->flow, self->scratch);
    }
    split_noise(self, split);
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

static fusion_status step_through(fusion_propagator *self, fusion_time from, fusion_time to, fusion_flow *flow)
{
    const fusion_system *system = self->system;
    size_t n = self->n;
    int64_t first = fusion_step_at(system, from);
    int64_t end = fusion_step_at(system, to);
    if (end - first > FUSION_MAX_STEPS_IN_GAP) {
        return FUSION_GAP_TOO_LONG;
    }
    fusion_copy(n * n, self->noise, flow->noise);
    for (int64_t step = first; step < end; step++) {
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
    fusion_copy(propagator->n, x0, propagator->mean);
    if (runs_as_matrices(dynamics)) {
        split = propagate_linear(propagator, from, to);
    } else {
        fusion_flow *flow = &propagator->flows[0].flow;
        fusion_status status = dynamics->discrete
                                   ? step_through(propagator, from, to, flow)
                                   : fusion_integrate(propagator->integrator, from, to, propagator->mean, flow);
        if (status != FUSION_OK) {
            return status;
        }
        split_noise(propagator, &propagator->flows[0]);
    }
    if (!split->finite || !fusion_all_finite(propagator->n, propagator->mean)) {
        return FUSION_NOT_FINITE;
    }
    fusion_wrap_states(propagator->system, propagator->mean);
    *transition =
        (fusion_transition){propagator->mean, split->flow.transition, split->rank, split->vectors, split->weights};
    return FUSION_OK;
}
