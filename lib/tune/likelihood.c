#include "tune/likelihood.h"

#include "base/memory.h"
#include "filter/filter.h"
#include "filter/gate_record.h"
#include "linalg/dense.h"

#include <math.h>
#include <stdlib.h>

#define NUDGE 1e-5           /* of an unknown, for its derivative */
#define OUTLIER_SCALE 8.0    /* of the NIS; puts half of the outliers beyond about 9 standard deviations */
#define SLIGHT_DOUBT 1e-3    /* a sample less likely than this to be an outlier is taken in full */
#define SAMPLES_PER_TICK 256 /* of the watcher */

/* The filter at one point. */
typedef struct {
    size_t unknown; /* which one is nudged */
    fusion_system *system;
    fusion_filter *filter;
    fusion_estimate *estimate;
    fusion_estimate *updated;
    double *column;
} runner;

/* The runners go through the samples side by side, the first at the point itself. */
typedef struct {
    const fusion_problem *problem;
    fusion_pass pass;
    size_t count;
    runner *runners;
    double *slopes; /* of one sample's cost, per runner */
    fusion_gate_record *gates;
    int8_t (*signs)[FUSION_MAX_VALUES]; /* of each sensor's last innovations; 0 before the first */
    double outlier_constants[FUSION_MAX_VALUES + 1];
    fusion_cost cost;
} sweep;

typedef struct {
    bool good;
    double cost;
    double doubt; /* the probability of an outlier */
    fusion_innovation innovation;
} judgement;

size_t fusion_window_depth(const fusion_system *system)
{
    size_t steps = 1;
    for (size_t i = 0; i < system->sensor_count; i++) {
        steps = fusion_max_size(steps, system->sensors[i].tap_count);
    }
    return steps - 1;
}

static runner runner_at(const fusion_unknowns *unknowns, const double *point, size_t unknown)
{
    fusion_system *system = fusion_variant_new(unknowns, point);
    fusion_filter *filter = fusion_filter_new(system, FUSION_ALL_SENSORS, fusion_window_depth(system));
    const fusion_space *space = &filter->layout.space;
    return (runner){
        unknown, system, filter, fusion_estimate_new(space), fusion_estimate_new(space), fusion_doubles(space->size)};
}

static void runner_clear(runner *self)
{
    free(self->column);
    free(self->updated);
    free(self->estimate);
    fusion_filter_destroy(self->filter);
    fusion_variant_destroy(self->system);
}

static double log_gamma(double x)
{
    int sign;
    return lgamma_r(x, &sign);
}

/* For m values, an outlier's u = NIS / OUTLIER_SCALE has the beta prime density of (m/2 + 2, 1/2). Its innovation's is
 * then exp(constant) u^2 (1 + u)^-(m + 5)/2, in the units in which the Gaussian's is exp(-NIS/2). */
static double outlier_constant(size_t degrees)
{
    double half = (double)degrees / 2;
    return half * log(2 / OUTLIER_SCALE) + log_gamma(half) + log_gamma(half + 2.5) - log_gamma(half + 2) -
           log_gamma(0.5);
}

static void weigh(const sweep *self, double share, judgement *result)
{
    const fusion_innovation *innovation = &result->innovation;
    double u = innovation->nis / OUTLIER_SCALE;
    double as_good = log1p(-share) - innovation->nis / 2;
    double as_outlier = log(share) + self->outlier_constants[innovation->degrees] + 2 * log(u) -
                        ((double)innovation->degrees + 5) / 2 * log1p(u);
    double odds = exp(-fabs(as_good - as_outlier));
    result->cost = fusion_innovation_log_determinant(innovation) / 2 - fmax(as_good, as_outlier) - log1p(odds);
    result->doubt = (as_outlier > as_good ? 1 : odds) / (1 + odds);
}

/* The moments of the mixture of the updated estimate and, with the probability `doubt`, the one before:
 * x = x+ - doubt d, P = (1 - doubt) P+ + doubt P- + doubt (1 - doubt) d d', where d = x+ - x-. */
static void blend(runner *self, double doubt)
{
    const fusion_space *space = &self->filter->layout.space;
    size_t n = space->size;
    double *factor = fusion_estimate_factor(self->updated);
    const double *before = fusion_estimate_factor(self->estimate);
    fusion_factor_scale(n, factor, 1 - doubt);
    for (size_t j = 0; j < n; j++) {
        fusion_factor_column(n, before, j, n, self->column);
        fusion_factor_add(n, factor, doubt * before[j * n + j], self->column);
    }
    fusion_space_displacement(space, self->updated->mean, self->estimate->mean, self->column);
    fusion_space_add(space, self->updated->mean, -doubt, self->column);
    fusion_factor_add(n, factor, doubt * (1 - doubt), self->column);
}

/* Continuous in the doubt, so that the cost has no steps. */
static void take_update(runner *self, double doubt)
{
    if (doubt >= 1) {
        return;
    }
    if (doubt > SLIGHT_DOUBT) {
        blend(self, (doubt - SLIGHT_DOUBT) / (1 - SLIGHT_DOUBT));
    }
    fusion_estimate *spare = self->estimate;
    self->estimate = self->updated;
    self->updated = spare;
    fusion_space_wrap(&self->filter->layout.space, self->estimate->mean);
}

static judgement run_sample(const sweep *self, runner *run, size_t index)
{
    const fusion_samples *samples = self->problem->samples;
    const fusion_held_sample *sample = &samples->items[index];
    fusion_filter *filter = run->filter;
    judgement result = {0};
    const fusion_measurement *measurement;
    if (sample->starts) {
        fusion_estimate_copy(filter->layout.prior, run->estimate);
    }
    bool predicted = fusion_predict_or_restart(filter->predictor, run->estimate, sample->epoch) == FUSION_OK;
    fusion_advance_sensor_noise(filter->updater, run->estimate, sample->sensor);
    if ((self->pass.skipped != NULL && self->pass.skipped[index]) ||
        fusion_linearise(filter->updater, run->estimate, sample->sensor, fusion_samples_values(samples, index),
                         &measurement) != FUSION_OK) {
        return result;
    }
    fusion_estimate_copy(run->estimate, run->updated);
    if (fusion_linear_update(filter->updater, run->updated, &measurement->observation, NULL, INFINITY,
                             &result.innovation) != FUSION_OK) {
        return result;
    }
    if (self->pass.skipped == NULL) {
        weigh(self, self->problem->outlier_shares[sample->sensor], &result);
    }
    take_update(run, result.doubt);
    result.innovation.residuals = measurement->residuals;
    result.good = predicted;
    return result;
}

static void add_slopes(const sweep *self)
{
    size_t n = self->problem->unknowns.count;
    for (size_t a = 1; a < self->count; a++) {
        size_t row = self->runners[a].unknown;
        self->pass.gradient[row] += self->slopes[a];
        for (size_t b = 1; b < self->count; b++) {
            self->pass.information[row * n + self->runners[b].unknown] += self->slopes[a] * self->slopes[b];
        }
    }
}

static void tally_signs(const sweep *self, size_t sensor, const double *residuals)
{
    fusion_tally *tally = &self->pass.tallies[sensor];
    for (size_t i = 0; i < self->problem->unknowns.system->sensors[sensor].value_count; i++) {
        int8_t sign = (int8_t)((residuals[i] > 0) - (residuals[i] < 0));
        if (sign != 0) {
            tally->pairs += self->signs[sensor][i] != 0 ? 1 : 0;
            tally->agreement += sign * self->signs[sensor][i];
            self->signs[sensor][i] = sign;
        }
    }
}

static void note(sweep *self, size_t index, const judgement *result)
{
    const fusion_held_sample *sample = &self->problem->samples->items[index];
    self->cost.value += result->cost;
    fusion_gate_note(&self->gates[sample->sensor], sample->epoch, result->doubt > 0.5);
    if (self->pass.is_outlier != NULL) {
        self->pass.is_outlier[index] = result->doubt > 0.5;
    }
    if (self->pass.tallies != NULL) {
        fusion_tally *tally = &self->pass.tallies[sample->sensor];
        tally->samples++;
        tally->outliers += result->doubt;
        tally->nis += result->innovation.nis;
        tally->degrees += result->innovation.degrees;
        tally_signs(self, sample->sensor, result->innovation.residuals);
    }
}

static void sweep_sample(sweep *self, size_t index)
{
    judgement result = run_sample(self, &self->runners[0], index);
    for (size_t i = 1; i < self->count; i++) {
        judgement nudged = run_sample(self, &self->runners[i], index);
        self->slopes[i] = nudged.good ? (nudged.cost - result.cost) / NUDGE : 0;
    }
    if (result.good) {
        note(self, index, &result);
        add_slopes(self);
    } else {
        self->cost.failures++;
    }
}

/* As the engine does after an epoch, so that an estimate that has gone astray finds back. The first runner decides. */
static void recover(sweep *self, size_t first, size_t end)
{
    bool inflate = false;
    for (size_t i = first; i < end; i++) {
        inflate |= fusion_gate_should_inflate(self->gates, self->problem->unknowns.system->sensor_count,
                                              self->problem->samples->items[i].sensor);
    }
    for (size_t i = 0; inflate && i < self->count; i++) {
        fusion_estimate_inflate(self->runners[i].estimate, FUSION_INFLATION);
    }
}

static void sweep_all(sweep *self)
{
    const fusion_problem *problem = self->problem;
    const fusion_held_sample *items = problem->samples->items;
    size_t count = problem->samples->count;
    size_t epoch_from = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].starts) {
            memset(self->gates, 0, problem->unknowns.system->sensor_count * sizeof *self->gates);
            epoch_from = i;
        } else if (items[i].epoch != items[epoch_from].epoch) {
            recover(self, epoch_from, i);
            epoch_from = i;
        }
        sweep_sample(self, i);
        if (i % SAMPLES_PER_TICK == 0 && problem->watcher.tick != NULL) {
            problem->watcher.tick(problem->watcher.context, problem->round, (double)i / (double)count);
        }
    }
}

static void add_nudged_runners(sweep *self, const double *point)
{
    const fusion_unknowns *unknowns = &self->problem->unknowns;
    size_t n = unknowns->count;
    double *nudged = fusion_doubles(n);
    fusion_zero(n, self->pass.gradient);
    fusion_zero(n * n, self->pass.information);
    for (size_t i = 0; i < n; i++) {
        if (self->pass.is_free[i]) {
            fusion_copy(n, point, nudged);
            nudged[i] += NUDGE;
            self->runners[self->count++] = runner_at(unknowns, nudged, i);
        }
    }
    free(nudged);
}

fusion_cost fusion_cost_at(const fusion_problem *problem, const double *point, fusion_pass pass)
{
    const fusion_unknowns *unknowns = &problem->unknowns;
    size_t sensors = unknowns->system->sensor_count;
    sweep self = {problem,
                  pass,
                  .runners = fusion_alloc(unknowns->count + 1, sizeof(runner)),
                  .slopes = fusion_doubles(unknowns->count + 1),
                  .gates = fusion_alloc(sensors, sizeof(fusion_gate_record)),
                  .signs = fusion_alloc(sensors, FUSION_MAX_VALUES)};
    for (size_t degrees = 1; degrees <= FUSION_MAX_VALUES; degrees++) {
        self.outlier_constants[degrees] = outlier_constant(degrees);
    }
    self.runners[self.count++] = runner_at(unknowns, point, 0);
    if (pass.is_free != NULL) {
        add_nudged_runners(&self, point);
    }
    if (pass.tallies != NULL) {
        memset(pass.tallies, 0, sensors * sizeof *pass.tallies);
    }
    sweep_all(&self);
    for (size_t i = 0; i < self.count; i++) {
        runner_clear(&self.runners[i]);
    }
    free(self.runners);
    free(self.slopes);
    free(self.gates);
    free(self.signs);
    return self.cost;
}
