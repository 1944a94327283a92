#include "filter/filter.h"

#include "linalg/dense.h"
#include "model/evaluate.h"

#include <math.h>

/* One value's expression of the state of `age` steps ago. Adds its gradient to that state's part of the row. */
static double measure_at_age(const fusion_filter *filter, const fusion_estimate *at, const fusion_sensor *sensor,
                             size_t value, const double *sample, size_t age, double *row)
{
    const fusion_system *system = filter->system;
    size_t offset = fusion_filter_offset(filter, age);
    fusion_time time = age == 0 ? at->time : fusion_step_time(system, fusion_step_at(system, at->time) - (int64_t)age);
    fusion_point point = fusion_point_at(system, at->mean + offset, time);
    point.parameters = sample + sensor->value_count;
    return fusion_expression_evaluate(sensor->measures[value], &point, row + offset);
}

/* sum of d_j h(x(k - N + j)). Angles are summed along the path, so a window may cross +-pi. */
static double measure_window(const fusion_filter *filter, const fusion_estimate *at, const fusion_sensor *sensor,
                             size_t value, const double *sample, double *row)
{
    double sum = 0;
    double newer = 0;
    for (size_t age = 0; age < sensor->tap_count; age++) {
        double tap = sensor->taps[sensor->tap_count - 1 - age];
        double seen = measure_at_age(filter, at, sensor, value, sample, age, row);
        seen = sensor->is_angle[value] && age > 0 ? newer + fusion_wrap(seen - newer) : seen;
        fusion_scale(filter->system->state_count, tap, row + fusion_filter_offset(filter, age));
        sum += tap * seen;
        newer = seen;
    }
    return sum;
}

/* The factor of the noise of the values that are present. */
static const double *present_noise(fusion_filter *filter, const fusion_noise *noise, const double *sample)
{
    size_t m = noise->size;
    size_t count = filter->observation.count;
    if (count == m) {
        return noise->factor;
    }
    double *matrix = filter->scratch;
    double *factor = matrix + count * count;
    size_t filled = 0;
    for (size_t i = 0; i < m * m; i++) {
        if (!isnan(sample[i / m]) && !isnan(sample[i % m])) {
            matrix[filled++] = noise->covariance[i];
        }
    }
    fusion_factor_from_matrix(count, matrix, factor, factor + count * count);
    return factor;
}

/* With R = L D L', the rows L^-1 H have independent noise of the variances D. */
static void decorrelate(fusion_observation *observation, size_t size, const double *noise)
{
    size_t count = observation->count;
    for (size_t j = 0; j < count; j++) {
        observation->variances[j] = noise[j * count + j];
        for (size_t i = j + 1; i < count; i++) {
            double share = noise[j * count + i];
            if (share != 0) {
                fusion_add_scaled(size, -share, observation->rows + j * size, observation->rows + i * size);
                observation->residuals[i] -= share * observation->residuals[j];
            }
        }
    }
}

/* The usual case for a linear sensor: every value is there. Returns false for any other. */
static bool linearise_by_matrix(fusion_filter *filter, const fusion_estimate *at, size_t sensor, const double *sample)
{
    const fusion_sensor *model = &filter->system->sensors[sensor];
    fusion_observation *observation = &filter->observation;
    size_t size = filter->size;
    size_t m = model->value_count;
    const double *form = filter->linear[sensor];
    const double *noise = model->noise.factor;
    for (size_t value = 0; value < m; value++) {
        double residual = sample[value] - form[m * size + value] - fusion_dot(size, form + value * size, at->mean);
        if (!isfinite(residual)) {
            return false;
        }
        residual = filter->residuals[value] = model->is_angle[value] ? fusion_wrap(residual) : residual;
        for (size_t j = 0; j < value; j++) {
            residual -= noise[j * m + value] * observation->residuals[j];
        }
        observation->residuals[value] = residual;
        observation->variances[value] = noise[value * m + value];
    }
    observation->count = m;
    observation->rows = filter->linear[sensor] + m * (size + 1);
    return true;
}

fusion_status fusion_linearise(fusion_filter *filter, const fusion_estimate *at, size_t sensor, const double *sample)
{
    const fusion_sensor *model = &filter->system->sensors[sensor];
    fusion_observation *observation = &filter->observation;
    size_t size = filter->size;
    size_t noise_at = filter->noise_at[sensor];
    if (filter->linear[sensor] != NULL && linearise_by_matrix(filter, at, sensor, sample)) {
        return FUSION_OK;
    }
    if (model->tap_count > (size_t)at->past_steps + 1) {
        return FUSION_BEFORE_START;
    }
    observation->count = 0;
    observation->rows = filter->rows;
    for (size_t value = 0; value < model->value_count; value++) {
        filter->residuals[value] = NAN;
        if (isnan(sample[value])) {
            continue;
        }
        double *row = observation->rows + observation->count * size;
        fusion_zero(size, row);
        double residual =
            sample[value] - (model->tap_count > 0 ? measure_window(filter, at, model, value, sample, row)
                                                  : measure_at_age(filter, at, model, value, sample, 0, row));
        if (noise_at != 0) { /* the noise is part of the state, so the measurement itself is exact */
            residual -= at->mean[noise_at + value];
            row[noise_at + value] = 1;
            observation->variances[observation->count] = 0;
        } else if (model->row_noise.varies) {
            observation->variances[observation->count] = fusion_sample_variance(model, sample, value);
            residual = isnan(observation->variances[observation->count]) ? NAN : residual;
        }
        residual = model->is_angle[value] ? fusion_wrap(residual) : residual;
        if (!isfinite(residual) || !fusion_all_finite(size, row)) {
            return FUSION_NOT_FINITE;
        }
        filter->residuals[value] = observation->residuals[observation->count++] = residual;
    }
    if (observation->count == 0) {
        return FUSION_NO_VALUES;
    }
    if (noise_at == 0 && !model->row_noise.varies) {
        decorrelate(observation, size, present_noise(filter, &model->noise, sample));
    }
    return FUSION_OK;
}

/* Gates the observation at `at`, where it was linearised, and applies it to an estimate that has moved on since. */
static fusion_status update_from(fusion_filter *filter, fusion_estimate *estimate, const fusion_estimate *at,
                                 double nis_limit, fusion_innovation *innovation)
{
    fusion_estimate_copy(at, filter->trial);
    fusion_status status =
        fusion_linear_update(filter, filter->trial, &filter->observation, NULL, nis_limit, innovation);
    if (!innovation->accepted) {
        return status;
    }
    double *offset = filter->trial->mean;
    for (size_t i = 0; i < filter->size; i++) {
        offset[i] = estimate->mean[i] - at->mean[i];
    }
    fusion_innovation given_the_others;
    innovation->variances = NULL; /* they are about to be overwritten */
    status = fusion_linear_update(filter, estimate, &filter->observation, offset, INFINITY, &given_the_others);
    innovation->accepted = given_the_others.accepted;
    return status;
}

fusion_status fusion_update(fusion_filter *filter, fusion_estimate *estimate, fusion_estimate *at, size_t sensor,
                            const double *sample, fusion_innovation *innovation)
{
    *innovation = (fusion_innovation){0};
    if (filter->noise_at[sensor] != 0) {
        fusion_advance_sensor_noise(filter, estimate, sensor);
    }
    if (filter->noise_at[sensor] != 0 && at != NULL) {
        fusion_advance_sensor_noise(filter, at, sensor);
    }
    fusion_status status = fusion_linearise(filter, at != NULL ? at : estimate, sensor, sample);
    if (status != FUSION_OK) {
        return status;
    }
    double nis_limit = filter->system->sensors[sensor].gate_limits[filter->observation.count];
    if (at != NULL) {
        status = update_from(filter, estimate, at, nis_limit, innovation);
    } else {
        status = fusion_linear_update(filter, estimate, &filter->observation, NULL, nis_limit, innovation);
        fusion_filter_wrap(filter, estimate);
    }
    innovation->residuals = filter->residuals;
    return status;
}
