#include "filter/two_stage.h"

#include "base/memory.h"
#include "filter/stack.h"
#include "linalg/dense.h"
#include "model/chi_square.h"

#include <float.h>
#include <stdlib.h>

#define NARROWEST_GATE 2.75 /* standard deviations: a narrower gate says nothing about outliers */

static size_t unknowns(const fusion_two_stage *self)
{
    return self->filter->layout.system->space.size;
}

void fusion_two_stage_init(fusion_two_stage *self, fusion_filter *filter, size_t room)
{
    const fusion_space *space = &filter->layout.space;
    size_t n = filter->layout.system->space.size;
    *self = (fusion_two_stage){
        .prior = fusion_estimate_new(space),
        .misfits = fusion_alloc(room, sizeof(float)),
        .step = fusion_doubles(n),
        .factor = fusion_doubles(n * n),
        .filter = filter,
        .given = fusion_estimate_new(space),
        .sensitivity = fusion_doubles(n * space->size),
        .scratch = fusion_doubles(2 * space->mean_size + 2 * n),
    };
}

void fusion_two_stage_clear(fusion_two_stage *self)
{
    free(self->prior);
    free(self->misfits);
    free(self->step);
    free(self->factor);
    free(self->given);
    free(self->sensitivity);
    free(self->scratch);
}

static double outlier_limit(const fusion_sensor *sensor)
{
    return fmax(sensor->gate_limits[sensor->value_count], fusion_chi_square_bound(NARROWEST_GATE, sensor->value_count));
}

double fusion_capped_misfit(const fusion_sensor *sensor, double nis)
{
    return fmin(nis, 2 * outlier_limit(sensor));
}

/* Column j of A. */
static void prior_column(const fusion_two_stage *self, size_t j, double *column)
{
    size_t size = self->prior->size;
    const double *factor = fusion_estimate_factor(self->prior);
    fusion_factor_column(size, factor, j, size, column);
    fusion_scale(size, sqrt(factor[j * size + j]), column);
}

/* The prior given u. The states come first in an estimate, so that is the prior without their columns. */
static void begin(fusion_two_stage *self, const double *u, fusion_estimate *given)
{
    size_t size = self->prior->size;
    double *shift = self->scratch;
    fusion_zero(size, shift);
    fusion_estimate_copy(self->prior, given);
    for (size_t j = 0; j < unknowns(self); j++) {
        prior_column(self, j, self->sensitivity + j * size);
        fusion_add_scaled(size, u[j], self->sensitivity + j * size, shift);
    }
    fusion_zero(unknowns(self) * size, fusion_estimate_factor(given));
    fusion_space_add(&self->filter->layout.space, given->mean, 1, shift);
    fusion_space_wrap(&self->filter->layout.space, given->mean);
}

static bool predict(fusion_two_stage *self, fusion_time epoch)
{
    const fusion_filter_layout *layout = &self->filter->layout;
    double size = self->given->size;
    while (self->given->time < epoch) {
        fusion_transition transition;
        fusion_time stop = fusion_stack_next_stop(layout, self->given->time, epoch);
        fusion_status status = fusion_predict_step(self->filter->predictor, self->given, stop, &transition);
        self->work += (1 + (double)transition.evaluations) * (2 * (double)unknowns(self) * size * size + 300);
        if (status != FUSION_OK || self->work > self->most_work) {
            return false;
        }
        for (size_t j = 0; j < unknowns(self); j++) {
            fusion_stack_predict_error(layout, &transition, self->sensitivity + j * self->given->size, self->scratch);
        }
    }
    return true;
}

/* Updates both stages by each row, with its innovation's variance divided by `weight`. */
static void update(fusion_two_stage *self, const fusion_observation *observation, double weight)
{
    size_t n = unknowns(self);
    size_t size = self->given->size;
    double *factor = fusion_estimate_factor(self->given);
    double *change = self->scratch;
    double *gain = change + size;
    double *slopes = gain + size; /* of the predicted value, by u */
    double *u_gain = slopes + n;
    fusion_zero(size, change);
    for (size_t k = 0; k < observation->count; k++) {
        const double *h = observation->rows + k * size;
        double residual = observation->residuals[k] - fusion_dot(size, h, change);
        double noise = observation->variances[k] / weight;
        noise += weight < 1 ? (1 / weight - 1) * fusion_factor_variance(size, factor, h) : 0;
        double variance = fusion_factor_update(size, factor, h, noise, gain);
        fusion_add_scaled(size, residual, gain, change);
        for (size_t j = 0; j < n; j++) {
            slopes[j] = fusion_dot(size, h, self->sensitivity + j * size);
            fusion_add_scaled(size, -slopes[j], gain, self->sensitivity + j * size);
        }
        fusion_factor_update(n, self->factor, slopes, variance, u_gain);
        fusion_add_scaled(n, residual - fusion_dot(n, slopes, self->step), u_gain, self->step);
    }
    fusion_space_add(&self->filter->layout.space, self->given->mean, 1, change);
    fusion_space_wrap(&self->filter->layout.space, self->given->mean);
    self->work += (double)(observation->count * (6 * size * size + 300));
}

static bool use_sample(fusion_two_stage *self, const fusion_kept_sample *sample, fusion_loss loss, float *misfit)
{
    const fusion_filter_layout *layout = &self->filter->layout;
    const fusion_sensor *sensor = &layout->system->sensors[sample->sensor];
    fusion_updater *updater = self->filter->updater;
    fusion_advance_sensor_noise(updater, self->given, sample->sensor);
    for (size_t j = 0; j < unknowns(self); j++) {
        fusion_stack_advance_error(layout, sample->sensor, self->sensitivity + j * self->given->size, self->scratch);
    }
    const fusion_measurement *measurement;
    fusion_innovation innovation;
    fusion_status status = fusion_linearise(updater, self->given, sample->sensor, sample->values, &measurement);
    *misfit = 0;
    if (status != FUSION_OK) {
        return status != FUSION_NOT_FINITE; /* the others are faults of the sample, whatever the start */
    }
    if (fusion_gate(updater, self->given, &measurement->observation, NULL, INFINITY, &innovation) != FUSION_OK) {
        return false;
    }
    double limit = outlier_limit(sensor);
    double excess = innovation.nis / limit;
    double weight = 1;
    if (excess <= 1) {
        self->cost += innovation.nis;
    } else if (loss == FUSION_LOSS_HUBER) {
        self->cost += limit * (2 * sqrt(excess) - 1);
        weight = 1 / sqrt(excess);
    } else {
        self->cost += limit * (1 + log(excess));
        weight = 1 / excess;
    }
    *misfit = (float)fmin(fusion_capped_misfit(sensor, innovation.nis), FLT_MAX);
    self->misfit += *misfit;
    self->has_outliers |= excess > 1;
    self->degrees += innovation.degrees;
    update(self, &measurement->observation, weight);
    return true;
}

bool fusion_two_stage_pass(fusion_two_stage *self, const fusion_kept_samples *kept, const double *u, fusion_loss loss)
{
    size_t n = unknowns(self);
    begin(self, u, self->given);
    self->cost = fusion_dot(n, u, u);
    self->misfit = 0;
    self->degrees = 0;
    self->has_outliers = false;
    fusion_identity(n, self->factor);
    fusion_copy(n, u, self->step);
    fusion_scale(n, -1, self->step);
    for (size_t i = 0; i < kept->count; i++) {
        const fusion_kept_sample *sample = fusion_kept_at(kept, i);
        if (!predict(self, sample->epoch) || !use_sample(self, sample, loss, &self->misfits[i])) {
            return false;
        }
    }
    return isfinite(self->cost) && fusion_all_finite(n, self->step) && fusion_all_finite(n * n, self->factor) &&
           fusion_all_finite(n * self->given->size, self->sensitivity) && fusion_estimate_finite(self->given);
}

/* P += M P_u M' */
static void add_uncertainty_of_start(fusion_two_stage *self, fusion_estimate *estimate)
{
    size_t n = unknowns(self);
    size_t size = estimate->size;
    double *column = self->scratch;
    double *vector = column + n;
    for (size_t j = 0; j < n; j++) {
        fusion_factor_column(n, self->factor, j, n, column);
        fusion_multiply(1, n, size, column, self->sensitivity, vector);
        fusion_factor_add(size, fusion_estimate_factor(estimate), self->factor[j * n + j], vector);
    }
}

void fusion_two_stage_last(fusion_two_stage *self, fusion_estimate *estimate)
{
    fusion_estimate_copy(self->given, estimate);
    add_uncertainty_of_start(self, estimate);
}

void fusion_two_stage_first(fusion_two_stage *self, const double *u, fusion_estimate *estimate)
{
    begin(self, u, estimate);
    add_uncertainty_of_start(self, estimate);
}

void fusion_two_stage_whiten(fusion_two_stage *self, const double *states, double *u)
{
    size_t size = self->prior->size;
    const double *factor = fusion_estimate_factor(self->prior);
    fusion_space_subtract(&self->filter->layout.system->space, states, self->prior->mean, u);
    for (size_t j = 0; j < unknowns(self); j++) {
        const double *column = factor + j * size;
        fusion_add_scaled(unknowns(self) - j - 1, -u[j], column + j + 1, u + j + 1);
        u[j] = column[j] > 0 ? u[j] / sqrt(column[j]) : 0;
    }
}

void fusion_two_stage_shorten(fusion_two_stage *self, double *u)
{
    const fusion_space *space = &self->filter->layout.system->space;
    if (space->angle_count == 0) {
        return;
    }
    double *states = self->scratch;
    double *column = states + space->mean_size;
    double shorter[FUSION_MAX_STATES];
    fusion_copy(space->mean_size, self->prior->mean, states);
    for (size_t j = 0; j < space->size; j++) {
        prior_column(self, j, column);
        fusion_space_add(space, states, u[j], column);
    }
    fusion_two_stage_whiten(self, states, shorter);
    if (fusion_dot(space->size, shorter, shorter) < fusion_dot(space->size, u, u)) {
        fusion_copy(space->size, shorter, u);
    }
}
