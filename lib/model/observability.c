#include "model/observability.h"

#include "base/memory.h"
#include "base/random.h"
#include "linalg/dense.h"
#include "linalg/factor.h"
#include "linalg/span.h"
#include "model/linearisation.h"

#include <math.h>
#include <stdlib.h>

#define POINTS 4        /* to try */
#define POINTS_ENOUGH 2 /* at which the equations are finite; generic points all have one rank */

/* The share of its terms that a direction needs in order to count. Rows along a path are nearly parallel, which
 * magnifies their rounding. */
#define SHARE_AT_POINT 1e-10
#define SHARE_ON_PATH 1e-5

struct fusion_analysis {
    const fusion_system *system;
    const fusion_parameter_rows *parameters;
    fusion_linearisation points[POINTS];
    fusion_span span;
    double row[FUSION_MAX_STATES];
    double next[FUSION_MAX_STATES];
    double generic[FUSION_MAX_PARAMETERS];
};

typedef struct {
    size_t first;
    size_t end;
    bool without_windows;
    bool fixed_parameters;
} sensor_choice;

fusion_analysis *fusion_analysis_new(const fusion_system *system, const fusion_parameter_rows *parameters)
{
    fusion_analysis *self = fusion_alloc(1, sizeof *self);
    self->system = system;
    self->parameters = parameters;
    for (size_t i = 0; i < POINTS; i++) {
        fusion_linearisation_init(&self->points[i], system, i);
    }
    fusion_span_init(&self->span, system->state_count);
    return self;
}

void fusion_analysis_destroy(fusion_analysis *analysis)
{
    if (analysis == NULL) {
        return;
    }
    for (size_t i = 0; i < POINTS; i++) {
        fusion_linearisation_clear(&analysis->points[i]);
    }
    fusion_span_clear(&analysis->span);
    free(analysis);
}

/* Gradients count by the prior's deviations (power 1), and changes of the state by their inverses (power -1). */
static void set_scales(fusion_analysis *self, double power)
{
    size_t n = self->system->state_count;
    for (size_t i = 0; i < n; i++) {
        double variance = self->system->covariance[i * n + i];
        self->span.scales[i] = variance > 0 ? pow(variance, power / 2) : 1;
    }
}

/* Keeps the span's reach if it is the best so far. */
static void keep_best(fusion_analysis *self, double share, fusion_reach *best)
{
    fusion_span *span = &self->span;
    if (best->known && span->rank <= best->rank) {
        return;
    }
    best->known = true;
    best->rank = span->rank;
    for (size_t i = 0; i < span->n; i++) {
        best->missed[i] = span->rank < span->n && !fusion_span_has_axis(span, i, share);
    }
}

static size_t known_rows(const fusion_analysis *self, size_t sensor)
{
    return self->parameters != NULL ? self->parameters[sensor].count : 0;
}

static const double *parameters_at(fusion_analysis *self, const sensor_choice *choice, size_t sensor, size_t moment)
{
    size_t count = self->system->sensors[sensor].parameter_count;
    if (known_rows(self, sensor) > 0) {
        return self->parameters[sensor].rows + moment % known_rows(self, sensor) * count;
    }
    fusion_random random = fusion_random_seeded(sensor, choice->fixed_parameters ? 0 : moment);
    for (size_t i = 0; i < count; i++) {
        self->generic[i] = 0.1 + 0.8 * fusion_random_uniform(&random);
    }
    return self->generic;
}

/* Sets `row` to one value's gradient. Returns whether that is finite. */
static bool take_gradient(fusion_analysis *self, const fusion_expression *measure, const fusion_point *point)
{
    fusion_zero(self->span.n, self->row);
    return isfinite(fusion_expression_evaluate(measure, point, self->row)) &&
           fusion_all_finite(self->span.n, self->row);
}

/* A window sees its oldest state through the sum of d_j H F^j. */
static void gather_window(fusion_analysis *self, const fusion_sensor *sensor, const double *jacobian)
{
    size_t n = self->span.n;
    fusion_span_gather(&self->span, sensor->tap_count > 0 ? sensor->taps[0] : 1, self->row);
    for (size_t j = 1; j < sensor->tap_count; j++) {
        fusion_multiply(1, n, n, self->row, jacobian, self->next);
        fusion_copy(n, self->next, self->row);
        fusion_span_gather(&self->span, sensor->taps[j], self->row);
    }
}

/* How many moments it takes to see all the gradients that a sensor has at one state. */
static size_t moments_of(const fusion_analysis *self, const sensor_choice *choice, size_t sensor)
{
    const fusion_sensor *model = &self->system->sensors[sensor];
    if (model->traits.form == FUSION_LINEAR) {
        return 1;
    }
    bool generic = model->parameter_count > 0 && known_rows(self, sensor) == 0 && !choice->fixed_parameters;
    bool varies = generic || model->traits.uses_time || model->traits.uses_controls;
    return fusion_max_size(known_rows(self, sensor), varies ? self->span.n + 16 : 1);
}

/* Returns false if one of the sensor's values is never finite here. */
static bool add_sensor(fusion_analysis *self, const sensor_choice *choice, size_t sensor,
                       const fusion_linearisation *at)
{
    const fusion_sensor *model = &self->system->sensors[sensor];
    size_t moments = moments_of(self, choice, sensor);
    bool all_finite = true;
    for (size_t value = 0; value < model->value_count; value++) {
        bool finite = false;
        for (size_t moment = 0; moment < moments && self->span.rank < self->span.n; moment++) {
            fusion_point point = fusion_generic_moment(self->system, at->state, moment);
            point.parameters = parameters_at(self, choice, sensor, moment);
            if (take_gradient(self, model->measures[value], &point)) {
                gather_window(self, model, at->jacobians);
                fusion_span_admit(&self->span, SHARE_AT_POINT);
                finite = true;
            }
        }
        all_finite &= finite;
    }
    return all_finite;
}

/* The span of H, H A, H A^2, ... Returns false if the point says nothing. */
static bool observe_at_point(fusion_analysis *self, const sensor_choice *choice, const fusion_linearisation *at)
{
    bool finite = true;
    self->span.rank = 0;
    for (size_t i = choice->first; i < choice->end && self->span.rank < self->span.n; i++) {
        if (!choice->without_windows || self->system->sensors[i].tap_count <= 1) {
            finite &= add_sensor(self, choice, i, at);
        }
    }
    fusion_span_close(&self->span, at->jacobian_count, at->jacobians, SHARE_AT_POINT);
    return finite || self->span.rank == self->span.n;
}

/* Along a path a window counts as a plain sensor, unless its taps cancel. */
static bool counts_on_path(const sensor_choice *choice, const fusion_sensor *sensor)
{
    double sum = 0;
    double size = 0;
    for (size_t j = 0; j < sensor->tap_count; j++) {
        sum += sensor->taps[j];
        size += fabs(sensor->taps[j]);
    }
    return sensor->tap_count <= 1 || (!choice->without_windows && fabs(sum) > SHARE_ON_PATH * size);
}

/* The span of H(x_k) F(k, 0). It finds what only motion reveals, such as an oscillator's frequency and damping. */
static void observe_on_path(fusion_analysis *self, const sensor_choice *choice, fusion_linearisation *from)
{
    size_t n = self->span.n;
    fusion_linearisation_walk(from);
    self->span.rank = 0;
    for (size_t i = choice->first; i < choice->end; i++) {
        const fusion_sensor *sensor = &self->system->sensors[i];
        size_t length = counts_on_path(choice, sensor) ? from->path_length : 0;
        for (size_t k = 0; k < length && self->span.rank < n; k++) {
            fusion_point point = fusion_generic_moment(self->system, from->path + k * n, k);
            point.parameters = parameters_at(self, choice, i, k);
            for (size_t value = 0; value < sensor->value_count; value++) {
                if (take_gradient(self, sensor->measures[value], &point)) {
                    fusion_span_gather_product(&self->span, self->row, from->transitions + k * n * n);
                    fusion_span_admit(&self->span, SHARE_ON_PATH);
                }
            }
        }
    }
}

static fusion_reach observe(fusion_analysis *self, sensor_choice choice)
{
    const fusion_system *system = self->system;
    bool nonlinear = system->dynamics.traits.form == FUSION_NONLINEAR;
    for (size_t i = choice.first; i < choice.end; i++) {
        nonlinear |= system->sensors[i].traits.form == FUSION_NONLINEAR;
    }
    fusion_reach best = {.rank = system->state_count};
    size_t wanted = nonlinear ? POINTS_ENOUGH : 1;
    set_scales(self, 1);
    for (size_t i = 0; i < POINTS && wanted > 0; i++) {
        if (self->points[i].jacobian_count == 0 || !observe_at_point(self, &choice, &self->points[i])) {
            continue;
        }
        keep_best(self, SHARE_AT_POINT, &best);
        if (nonlinear && best.rank < system->state_count) {
            observe_on_path(self, &choice, &self->points[i]);
            keep_best(self, SHARE_ON_PATH, &best);
        }
        wanted = best.rank < system->state_count ? wanted - 1 : 0;
    }
    return best;
}

fusion_reach fusion_observed_by_all(fusion_analysis *analysis)
{
    return observe(analysis, (sensor_choice){.end = analysis->system->sensor_count});
}

fusion_reach fusion_observed_at_finest_scale(fusion_analysis *analysis)
{
    return observe(analysis, (sensor_choice){.end = analysis->system->sensor_count, .without_windows = true});
}

fusion_reach fusion_observed_alone(fusion_analysis *analysis, size_t sensor)
{
    bool nonlinear = analysis->system->sensors[sensor].traits.form == FUSION_NONLINEAR;
    return observe(analysis, (sensor_choice){sensor, sensor + 1, .fixed_parameters = nonlinear});
}

/* The columns of G L, for Q = L D L'. Coloured noise also turns each by its correlation. */
static void add_noise_directions(fusion_analysis *self)
{
    const fusion_dynamics *dynamics = &self->system->dynamics;
    size_t n = self->span.n;
    size_t m = dynamics->noise.size;
    double *transposed = fusion_doubles(m * fusion_max_size(m, n));
    fusion_span sources;
    fusion_span_init(&sources, m);
    for (size_t k = 0; k < m; k++) {
        fusion_factor_column(m, dynamics->noise.factor, k, m, transposed);
        fusion_span_gather(&sources, dynamics->noise.factor[k * m + k] > 0 ? 1 : 0, transposed);
        fusion_span_admit(&sources, SHARE_AT_POINT);
    }
    if (dynamics->noise.correlation != NULL) {
        fusion_transpose(m, m, dynamics->noise.correlation, transposed);
        fusion_span_close(&sources, 1, transposed, SHARE_AT_POINT);
    }
    fusion_transpose(n, m, dynamics->gain, transposed);
    for (size_t k = 0; k < sources.rank; k++) {
        for (size_t j = 0; j < m; j++) {
            fusion_span_gather(&self->span, sources.rows[k * m + j], transposed + j * n);
        }
        fusion_span_admit(&self->span, SHARE_AT_POINT);
    }
    fusion_span_clear(&sources);
    free(transposed);
}

/* The span of G, A G, A^2 G, ... */
fusion_reach fusion_reached_by_noise(fusion_analysis *analysis)
{
    size_t n = analysis->span.n;
    fusion_reach best = {.rank = n};
    set_scales(analysis, -1);
    for (size_t i = 0; i < POINTS && (!best.known || best.rank < n); i++) {
        const fusion_linearisation *at = &analysis->points[i];
        double *transposed = fusion_doubles(at->jacobian_count * n * n);
        for (size_t k = 0; k < at->jacobian_count; k++) {
            fusion_transpose(n, n, at->jacobians + k * n * n, transposed + k * n * n);
        }
        if (at->jacobian_count > 0) {
            analysis->span.rank = 0;
            add_noise_directions(analysis);
            fusion_span_close(&analysis->span, at->jacobian_count, transposed, SHARE_AT_POINT);
            keep_best(analysis, SHARE_AT_POINT, &best);
        }
        free(transposed);
    }
    return best;
}
