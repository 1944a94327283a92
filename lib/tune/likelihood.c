#include "tune/likelihood.h"

#include "base/memory.h"
#include "filter/filter.h"
#include "filter/gate_record.h"
#include "filter/recovery.h"
#include "linalg/dense.h"

#include <math.h>
#include <stdlib.h>

#define NUDGE 1e-5           /* of an unknown, for its derivative */
#define OUTLIER_SCALE 8.0    /* of the NIS; puts half of the outliers beyond about 9 standard deviations */
#define SLIGHT_DOUBT 1e-3    /* a sample less likely than this to be an outlier is taken in full */
#define WIDENING 4.0         /* of the deviations of an estimate of the engine's, which has seen the samples already */
#define SAMPLES_PER_TICK 256 /* of the watcher */

/* The filter at one point. */
typedef struct {
    size_t unknown; /* which one is nudged */
    fusion_system *system;
    fusion_filter *filter;
    fusion_estimate *estimate;
    fusion_estimate *updated;
    double *column;
    double *residuals; /* of the last sample, at the estimate */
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
    size_t phase;
    size_t phases;
    int64_t *slots; /* of each sensor's last sample, under thinning */
    double outlier_constants[FUSION_MAX_VALUES + 1];
    fusion_cost cost;
} sweep;

typedef struct {
    bool good;
    double cost;
    double doubt; /* the probability of an outlier */
    fusion_innovation innovation;
    const double *noise; /* the pivots of R */
} judgement;

size_t fusion_window_depth(const fusion_system *system)
{
    size_t steps = 1;
    for (size_t i = 0; i < system->sensor_count; i++) {
        steps = fusion_max_size(steps, system->sensors[i].tap_count);
    }
    return steps - 1;
}

static runner runner_at(const fusion_problem *problem, const double *point, size_t unknown)
{
    const fusion_unknowns *unknowns = &problem->unknowns;
    double *thinned = fusion_doubles(unknowns->count);
    for (size_t i = 0; i < unknowns->count; i++) {
        fusion_unknown item = unknowns->items[i];
        bool is_thinned = problem->thinning != NULL && item.owner != FUSION_THE_MODEL && !item.is_tap;
        thinned[i] = point[i] - (is_thinned ? log(problem->thinning[item.owner].factor) : 0);
    }
    fusion_system *system = fusion_variant_new(unknowns, thinned);
    free(thinned);
    fusion_filter *filter = fusion_filter_new(system, FUSION_ALL_SENSORS, fusion_window_depth(system));
    const fusion_space *space = &filter->layout.space;
    return (runner){unknown,
                    system,
                    filter,
                    fusion_estimate_new(space),
                    fusion_estimate_new(space),
                    fusion_doubles(space->size),
                    fusion_doubles(FUSION_MAX_VALUES)};
}

static void runner_clear(runner *self)
{
    free(self->residuals);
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

/* Thinned samples are too few to keep a nonlinear filter on its way. Leaves x - course in the runner's column. */
static fusion_status linearise_on_course(const sweep *self, runner *run, size_t index,
                                         const fusion_measurement **measurement)
{
    const fusion_samples *samples = self->problem->samples;
    const fusion_space *space = &run->filter->layout.space;
    fusion_estimate_copy(run->estimate, run->updated);
    fusion_copy(space->mean_size, self->problem->course + index * space->mean_size, run->updated->mean);
    fusion_space_subtract(space, run->estimate->mean, run->updated->mean, run->column);
    return fusion_linearise(run->filter->updater, run->updated, samples->items[index].sensor,
                            fusion_samples_values(samples, index), measurement);
}

static judgement run_sample(const sweep *self, runner *run, size_t index)
{
    const fusion_samples *samples = self->problem->samples;
    const fusion_held_sample *sample = &samples->items[index];
    fusion_filter *filter = run->filter;
    judgement result = {0};
    const fusion_measurement *measurement;
    bool predicted = fusion_predict_or_restart(filter->predictor, run->estimate, sample->epoch) == FUSION_OK;
    fusion_advance_sensor_noise(filter->updater, run->estimate, sample->sensor);
    if ((self->pass.skipped != NULL && self->pass.skipped[index]) ||
        fusion_linearise(filter->updater, run->estimate, sample->sensor, fusion_samples_values(samples, index),
                         &measurement) != FUSION_OK) {
        return result;
    }
    fusion_copy(run->system->sensors[sample->sensor].value_count, measurement->residuals, run->residuals);
    bool has_course = self->problem->course != NULL;
    if (has_course && linearise_on_course(self, run, index, &measurement) != FUSION_OK) {
        return result;
    }
    fusion_estimate_copy(run->estimate, run->updated);
    if (fusion_linear_update(filter->updater, run->updated, &measurement->observation, has_course ? run->column : NULL,
                             INFINITY, &result.innovation) != FUSION_OK) {
        return result;
    }
    if (self->pass.skipped == NULL) {
        weigh(self, self->problem->outlier_shares[sample->sensor], &result);
    }
    take_update(run, result.doubt);
    result.innovation.residuals = run->residuals;
    result.noise = measurement->observation.variances;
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
            tally->leaning[i] += sign;
            self->signs[sensor][i] = sign;
        }
    }
}

/* For Gaussians, the mean product of the signs is (2 / pi) asin(correlation). */
double fusion_tally_correlation(const fusion_tally *tally)
{
    return tally->pairs > 0 ? sin(M_PI_2 * tally->agreement / (double)tally->pairs) : NAN;
}

/* Each sample is shared between two parts, so that a change of their order moves no cost across a border. */
static void add_to_parts(double *parts, double place, double cost)
{
    double at = place * (FUSION_PARTS - 1);
    size_t part = (size_t)at;
    parts[part] += (1 - (at - (double)part)) * cost;
    parts[part + 1] += (at - (double)part) * cost;
}

static void note(sweep *self, size_t index, const judgement *result)
{
    const fusion_held_sample *sample = &self->problem->samples->items[index];
    self->cost.value += result->cost;
    fusion_gate_note(&self->gates[sample->sensor], sample->epoch, result->doubt > 0.5);
    double count = (double)self->problem->samples->count;
    if (self->pass.parts != NULL) {
        add_to_parts(self->pass.parts, sample->order / count, result->cost);
    }
    for (size_t i = 0; self->pass.log_spreads != NULL && i < self->problem->unknowns.system->space.size; i++) {
        self->pass.log_spreads[i] += log(fusion_estimate_deviation(self->runners[0].estimate, i)) / count;
    }
    if (self->pass.is_outlier != NULL) {
        self->pass.is_outlier[index] = result->doubt > 0.5;
    }
    if (self->pass.tallies != NULL) {
        fusion_tally *tally = &self->pass.tallies[sample->sensor];
        tally->samples++;
        tally->outliers += result->doubt;
        tally->nis += result->innovation.nis;
        tally->degrees += result->innovation.degrees;
        for (size_t k = 0; k < result->innovation.degrees; k++) {
            tally->learnt += result->noise[k] > 0 ? log(result->innovation.variances[k] / result->noise[k]) / 2 : 0;
        }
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
        const fusion_held_sample *sample = &self->problem->samples->items[index];
        if (self->pass.skipped != NULL && self->pass.skipped[index]) {
            fusion_gate_note(&self->gates[sample->sensor], sample->epoch, true);
        }
        self->cost.failures++;
    }
}

/* As the engine does after an epoch, so that an estimate that has gone astray finds back. The first runner decides. */
static void recover(sweep *self, size_t first, size_t end)
{
    bool inflate = false;
    for (size_t i = first; i < end; i++) {
        const fusion_held_sample *sample = &self->problem->samples->items[i];
        bool is_thinned_out = self->problem->thinning != NULL && self->gates[sample->sensor].last != sample->epoch;
        inflate |= !is_thinned_out && fusion_gate_should_inflate(
                                          self->gates, self->problem->unknowns.system->sensor_count, sample->sensor);
    }
    for (size_t i = 0; inflate && i < self->count; i++) {
        fusion_estimate_inflate(self->runners[i].estimate, FUSION_INFLATION);
    }
}

/* P = S P S, where S widens each state's deviation, but not beyond the prior's. */
static void widen(const fusion_filter_layout *layout, fusion_estimate *estimate)
{
    size_t n = estimate->size;
    double scales[FUSION_MAX_ESTIMATE];
    for (size_t i = 0; i < n; i++) {
        double room = fusion_estimate_deviation(layout->prior, i) / fusion_estimate_deviation(estimate, i);
        scales[i] = room > 1 ? fmin(room, WIDENING) : 1;
    }
    for (size_t j = 0; j < n; j++) {
        double *column = fusion_estimate_factor(estimate) + j * n;
        column[j] *= scales[j] * scales[j];
        for (size_t i = j + 1; i < n; i++) {
            column[i] *= scales[i] / scales[j];
        }
    }
}

/* Sets every runner to one of the engine's estimates, or with the number 0 to the prior. */
static void start_from(sweep *self, uint32_t number, fusion_time time)
{
    for (size_t i = 0; i < self->count; i++) {
        const fusion_filter_layout *layout = &self->runners[i].filter->layout;
        fusion_estimate *estimate = self->runners[i].estimate;
        fusion_estimate_copy(number != 0 ? fusion_samples_estimate(self->problem->samples, number) : layout->prior,
                             estimate);
        if (number != 0) {
            widen(layout, estimate);
        }
        estimate->time = time;
    }
    memset(self->gates, 0, self->problem->unknowns.system->sensor_count * sizeof *self->gates);
}

static fusion_time spacing_of(const fusion_problem *problem, size_t sensor)
{
    return problem->thinning != NULL ? problem->thinning[sensor].spacing : 0;
}

/* Under too little noise the engine sees jumps everywhere. One counts only if this filter is refusing a sensor too. */
static bool is_locked_out(const sweep *self)
{
    const fusion_problem *problem = self->problem;
    bool found = false;
    for (size_t i = 0; i < problem->unknowns.system->sensor_count; i++) {
        found |= self->gates[i].refusals >= (spacing_of(problem, i) > 0 ? 1 : FUSION_REFUSALS_FOR_CASE);
    }
    return found;
}

/* Whether a sample of this age within its track is the first in its slot. `last` is 0 at the track's start. */
static bool opens_slot(fusion_time age, fusion_time spacing, size_t phase, int64_t *last)
{
    int64_t before = *last;
    *last = spacing > 0 ? 1 + (age + spacing / FUSION_PHASES * (int64_t)phase) / spacing : before + 1;
    return *last != before;
}

double fusion_thinned_count(const fusion_samples *samples, size_t sensor, fusion_time spacing)
{
    size_t count = 0;
    for (size_t phase = 0; phase < FUSION_PHASES; phase++) {
        int64_t slot = 0;
        fusion_time since = 0;
        for (const fusion_held_sample *sample = samples->items; sample < samples->items + samples->count; sample++) {
            slot = sample->starts ? 0 : slot;
            since = sample->starts ? sample->epoch : since;
            count += sample->sensor == sensor && opens_slot(sample->epoch - since, spacing, phase, &slot);
        }
    }
    return (double)count / FUSION_PHASES;
}

static void sweep_all(sweep *self)
{
    const fusion_problem *problem = self->problem;
    const fusion_held_sample *items = problem->samples->items;
    size_t count = problem->samples->count;
    const fusion_system *system = problem->unknowns.system;
    size_t epoch_from = 0;
    fusion_time since = 0;
    for (size_t i = 0; i < count; i++) {
        if (items[i].starts) {
            since = items[i].epoch;
            start_from(self, items[i].start, system->start != FUSION_TIME_NONE ? system->start : since);
            memset(self->slots, 0, system->sensor_count * sizeof *self->slots);
            epoch_from = i;
        } else if (items[i].epoch != items[epoch_from].epoch) {
            recover(self, epoch_from, i);
            epoch_from = i;
        }
        size_t sensor = items[i].sensor;
        if (opens_slot(items[i].epoch - since, spacing_of(problem, sensor), self->phase, &self->slots[sensor])) {
            sweep_sample(self, i);
        }
        if (items[i].jump != 0 && is_locked_out(self)) {
            start_from(self, items[i].jump, items[i].epoch);
            self->cost.jumps++;
        }
        if (self->pass.course != NULL) {
            size_t size = self->runners[0].filter->layout.space.mean_size;
            fusion_copy(size, self->runners[0].estimate->mean, self->pass.course + i * size);
        }
        if (i % SAMPLES_PER_TICK == 0 && problem->watcher.tick != NULL) {
            problem->watcher.tick(problem->watcher.context, problem->round,
                                  ((double)self->phase + (double)i / (double)count) / (double)self->phases);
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
            self->runners[self->count++] = runner_at(self->problem, nudged, i);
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
                  .signs = fusion_alloc(sensors, FUSION_MAX_VALUES),
                  .phases = problem->thinning != NULL ? FUSION_PHASES : 1,
                  .slots = fusion_alloc(sensors, sizeof(int64_t))};
    for (size_t degrees = 1; degrees <= FUSION_MAX_VALUES; degrees++) {
        self.outlier_constants[degrees] = outlier_constant(degrees);
    }
    self.runners[self.count++] = runner_at(problem, point, 0);
    if (pass.is_free != NULL) {
        add_nudged_runners(&self, point);
    }
    if (pass.tallies != NULL) {
        memset(pass.tallies, 0, sensors * sizeof *pass.tallies);
    }
    for (; self.phase < self.phases; self.phase++) {
        sweep_all(&self);
    }
    self.cost.value /= (double)self.phases;
    if (pass.is_free != NULL) {
        fusion_scale(unknowns->count, 1 / (double)self.phases, pass.gradient);
        fusion_scale(unknowns->count * unknowns->count, 1 / (double)self.phases, pass.information);
    }
    for (size_t i = 0; i < self.count; i++) {
        runner_clear(&self.runners[i]);
    }
    free(self.runners);
    free(self.slopes);
    free(self.gates);
    free(self.signs);
    free(self.slots);
    return self.cost;
}

double *fusion_course_at(const fusion_problem *problem, const double *point)
{
    const fusion_system *system = problem->unknowns.system;
    bool bends = false;
    for (size_t i = 0; i < system->sensor_count; i++) {
        bends |= system->sensors[i].traits.form == FUSION_NONLINEAR;
    }
    fusion_filter_layout layout;
    fusion_filter_layout_init(&layout, system, FUSION_ALL_SENSORS, fusion_window_depth(system));
    size_t count = problem->samples->count * layout.space.mean_size;
    fusion_filter_layout_clear(&layout);
    if (!bends || count * sizeof(double) > (size_t)FUSION_TUNE_MAX_MIB << 20) {
        return NULL;
    }
    double *course = fusion_doubles(count);
    fusion_cost_at(problem, point, (fusion_pass){.course = course});
    return course;
}
