/* Covariance intersection: P^-1 = sum of w_i P_i^-1 and P^-1 x = sum of w_i P_i^-1 x_i, over the newest estimate of
 * every node heard so far, predicted to the epoch. It holds whatever the nodes' errors have in common. */
#include "methods/fuser.h"
#include "methods/weights.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "model/chi_square.h"
#include "model/evaluate.h"

#include <math.h>
#include <stdlib.h>

/* Shares of a deviation and of a mean that their accumulated rounding stays well below. */
#define DEVIATION_ROUNDING 1e-11
#define MEAN_ROUNDING 1e-13

typedef struct {
    const fusion_estimate **members;
    fusion_observation observation;
    fusion_estimate *loosened;
    double *weights;
    double *offset;
    double *rounding;
    double *scratch;
} intersection;

/* The own part of a state is an estimate per node. Its size is 0 until the node is heard. */
static fusion_estimate *node_estimate(const fusion_fuser *fuser, void *state, size_t node)
{
    char *own = fusion_fuser_own(fuser, state);
    return (fusion_estimate *)(own + node * fusion_estimate_bytes(&fuser->filter->layout.space));
}

static size_t create(fusion_fuser *fuser)
{
    size_t nodes = fuser->system->sensor_count;
    size_t n = fuser->filter->layout.space.size;
    intersection *self = fusion_alloc(1, sizeof *self);
    self->members = fusion_alloc(nodes, sizeof(void *));
    self->weights = fusion_doubles(nodes + 2 * n + fusion_weights_scratch(fuser->options->weights, nodes, n));
    self->offset = self->weights + nodes;
    self->rounding = self->offset + n;
    self->scratch = self->rounding + n;
    self->observation = fusion_observation_new(n, n);
    self->loosened = fusion_estimate_new(&fuser->system->core);
    fuser->work = self;
    return nodes * fusion_estimate_bytes(&fuser->system->core);
}

static void destroy(void *work)
{
    intersection *self = work;
    free((void *)self->members);
    fusion_observation_clear(&self->observation);
    free(self->loosened);
    free(self->weights);
    free(self);
}

/* The information weight P_i^-1 as an observation, and in `offset` the mean of `fused` less x_i. With P_i = L D L', the
 * rows of L^-1 measure x_i with the variances D / weight. None is taken for surer than rounding allows, or a P_i that
 * is nearly singular would turn rounding into news. */
static fusion_observation as_observation(fusion_fuser *fuser, const fusion_estimate *fused,
                                         const fusion_estimate *local, double weight)
{
    const intersection *self = fuser->work;
    const double *factor = fusion_estimate_factor(local);
    fusion_observation observation = self->observation;
    size_t n = local->size;
    for (size_t i = 0; i < n; i++) {
        self->rounding[i] =
            DEVIATION_ROUNDING * fusion_estimate_deviation(local, i) + MEAN_ROUNDING * fabs(local->mean[i]);
    }
    for (size_t j = 0; j < n; j++) {
        double variance = factor[j * n + j] / weight;
        if (variance > 0 && isfinite(variance)) {
            double *row = observation.rows + observation.count * n;
            fusion_zero(n, row);
            row[j] = 1;
            fusion_factor_solve_transposed(n, factor, row);
            observation.residuals[observation.count] = 0;
            double least = 0;
            for (size_t i = 0; i <= j; i++) {
                least += fabs(row[i]) * self->rounding[i];
            }
            observation.variances[observation.count++] = variance > least * least ? variance : least * least;
        }
    }
    fusion_space_subtract(&fuser->system->core, fused->mean, local->mean, self->offset);
    return observation;
}

static void absorb(fusion_fuser *fuser, fusion_estimate *fused, const fusion_estimate *local, double weight)
{
    const intersection *self = fuser->work;
    fusion_observation observation = as_observation(fuser, fused, local, weight);
    fusion_innovation innovation;
    fusion_linear_update(fuser->filter->updater, fused, &observation, self->offset, INFINITY, &innovation);
}

/* Marks the states that an expression depends on, and those that the model lets act on them. */
static void mark_seen(const fusion_system *system, const fusion_expression *expression, const fusion_point *point,
                      bool *seen)
{
    size_t marked[FUSION_MAX_STATES];
    size_t count = 0;
    while (expression != NULL) {
        double gradient[FUSION_MAX_STATES];
        fusion_zero(system->state_count, gradient);
        fusion_expression_evaluate(expression, point, gradient);
        for (size_t j = 0; j < system->state_count; j++) {
            if (gradient[j] != 0 && !seen[j]) {
                seen[j] = true;
                marked[count++] = j;
            }
        }
        expression = count > 0 ? system->dynamics.equations[marked[--count]] : NULL;
    }
}

/* Marks the states that a sensor can speak of. For a tier, or with per-row parameters, that may be any. */
static void mark_seen_by(const fusion_system *system, const fusion_sensor *sensor, const fusion_estimate *at,
                         bool *seen)
{
    if (sensor->is_tier || sensor->parameter_count > sensor->row_noise.parameter_count) {
        memset(seen, true, system->state_count);
        return;
    }
    fusion_point point = fusion_point_at(system, at->mean, at->time);
    for (size_t i = 0; i < sensor->value_count; i++) {
        mark_seen(system, sensor->measures[i], &point, seen);
    }
}

/* Only in the states that are `seen`: in the others, the node is given a variance far above its difference. */
static bool agrees(fusion_fuser *fuser, const fusion_estimate *fused, const fusion_estimate *local, const bool *seen,
                   double gate)
{
    const intersection *self = fuser->work;
    size_t n = local->size;
    fusion_estimate_copy(local, self->loosened);
    fusion_space_subtract(&fuser->system->core, fused->mean, local->mean, self->offset);
    for (size_t j = 0; j < fuser->system->state_count; j++) {
        if (!seen[j]) {
            double *axis = self->rounding;
            fusion_zero(n, axis);
            axis[j] = 1;
            fusion_factor_add(n, fusion_estimate_factor(self->loosened), pow(100 * self->offset[j], 2), axis);
        }
    }
    fusion_observation observation = as_observation(fuser, fused, self->loosened, 1);
    fusion_innovation innovation;
    fusion_gate(fuser->filter->updater, fused, &observation, self->offset,
                fusion_chi_square_quantile(gate, fused->size), &innovation);
    return innovation.accepted;
}

/* Intersects the nodes that are not on trial. There is at least one. */
static void combine(fusion_fuser *fuser, void *state)
{
    const intersection *self = fuser->work;
    const fusion_gate_record *gates = fusion_fuser_gates(fuser, state);
    fusion_estimate *fused = fusion_fuser_estimate(state);
    size_t count = 0;
    for (size_t node = 0; node < fuser->system->sensor_count; node++) {
        if (node_estimate(fuser, state, node)->size > 0 && !gates[node].on_trial) {
            self->members[count++] = node_estimate(fuser, state, node);
        }
    }
    fusion_choose_weights(fuser->options->weights, count, self->members, self->weights, self->scratch);
    size_t heaviest = 0;
    for (size_t i = 0; i < count; i++) {
        heaviest = self->weights[i] > self->weights[heaviest] ? i : heaviest;
    }
    fusion_estimate_copy(self->members[heaviest], fused);
    if (fusion_estimate_inflate(fused, 1 / self->weights[heaviest])) {
        for (size_t i = 0; i < count; i++) {
            if (i != heaviest && self->weights[i] > 0) {
                absorb(fuser, fused, self->members[i], self->weights[i]);
            }
        }
    }
    fusion_space_wrap(&fuser->filter->layout.space, fused->mean);
}

/* A node that reopened its gate follows its sensor, broken or not. It stays out until it agrees with the others in what
 * they can see, or until no other is left to speak against it. */
static void hold_trials(fusion_fuser *fuser, void *state, fusion_time epoch)
{
    const fusion_system *system = fuser->system;
    fusion_gate_record *gates = fusion_fuser_gates(fuser, state);
    bool any_on_trial = false;
    for (size_t node = 0; node < system->sensor_count; node++) {
        bool heard = node_estimate(fuser, state, node)->size > 0;
        gates[node].on_trial &= heard;
        any_on_trial |= gates[node].on_trial;
    }
    if (!any_on_trial) {
        return;
    }
    bool any_judge = false;
    bool seen[FUSION_MAX_STATES] = {0};
    for (size_t node = 0; node < system->sensor_count; node++) {
        const fusion_estimate *local = node_estimate(fuser, state, node);
        if (local->size > 0 && !gates[node].on_trial && fusion_gate_present(&gates[node], epoch)) {
            any_judge = true;
            mark_seen_by(system, &system->sensors[node], local, seen);
        }
    }
    if (any_judge) {
        combine(fuser, state);
    }
    for (size_t node = 0; node < system->sensor_count; node++) {
        if (gates[node].on_trial) {
            double gate = system->sensors[node].gate;
            gates[node].on_trial =
                any_judge && gate > 0 &&
                !agrees(fuser, fusion_fuser_estimate(state), node_estimate(fuser, state, node), seen, gate);
        }
    }
}

static void fuse(fusion_fuser *fuser, void *state, const fusion_epoch *epoch, const fusion_sink *sink)
{
    fusion_gate_record *gates = fusion_fuser_gates(fuser, state);
    for (size_t node = 0; node < fuser->system->sensor_count; node++) {
        node_estimate(fuser, state, node)->time = fusion_fuser_estimate(state)->time; /* it may have been retimed */
    }
    for (size_t i = 0; i < epoch->count; i++) {
        const fusion_report *report = &epoch->reports[i];
        fusion_estimate_unpack(&fuser->system->core, report->values, epoch->time,
                               node_estimate(fuser, state, report->sensor));
        gates[report->sensor].on_trial |= (report->flags & FUSION_REPORT_REOPENED) != 0;
    }
    for (size_t node = 0; node < fuser->system->sensor_count; node++) {
        fusion_estimate *local = node_estimate(fuser, state, node);
        if (local->size > 0 && fusion_predict(fuser->filter->predictor, local, epoch->time) != FUSION_OK) {
            local->size = 0; /* too old to say anything */
        }
    }
    hold_trials(fuser, state, epoch->time);
    combine(fuser, state);
    for (size_t i = 0; i < epoch->count; i++) {
        fusion_outcome outcome = fusion_outcome_at_node(&epoch->reports[i]);
        if (outcome.verdict == FUSION_USED && gates[epoch->reports[i].sensor].on_trial) {
            outcome.verdict = FUSION_GATED;
        }
        fusion_fuser_settle(fuser, state, &epoch->reports[i], outcome, sink);
    }
}

static double epoch_cost(const fusion_options *options, const fusion_system *system, double prediction)
{
    return (double)system->sensor_count * prediction * (options->weights == FUSION_WEIGHTS_FAST ? 1 : 10);
}

/* A record for each node, with its estimate if it has one. */
static void code(fusion_fuser *fuser, const fusion_layout *old, void *state, fusion_codec *codec)
{
    for (size_t i = 0; i < (old != NULL ? old->sensor_count : fuser->system->sensor_count); i++) {
        size_t node = fusion_layout_place(old, i);
        fusion_codec_require(codec, fusion_codec_has(codec, 1));
        size_t begun = fusion_code_begin(codec, 1);
        if (node == FUSION_SENSOR_GONE) {
            fusion_codec_skip(codec);
        } else {
            fusion_estimate *local = node_estimate(fuser, state, node);
            if (fusion_codec_has(codec, 1)) {
                fusion_estimate_copy(fuser->filter->layout.prior, local); /* for its sizes */
            }
            if (local->size > 0) {
                fusion_code_estimate(codec, 1, local, 0);
            }
        }
        fusion_code_end(codec, begun);
    }
}

const fusion_method fusion_covariance_intersection = {
    .name = "covariance-intersection",
    .summary = "nodes send their estimates; the daemon weighs them without needing their cross-covariances",
    .content = FUSION_CONTENT_ESTIMATE,
    .takes_coloured_sensors = true,
    .takes_weights = true,
    .reports_bound = true,
    .epoch_cost = epoch_cost,
    .create = create,
    .destroy = destroy,
    .fuse = fuse,
    .code = code,
};
