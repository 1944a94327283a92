#include "filter/measurement.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "model/evaluate.h"

#include <math.h>
#include <stdlib.h>

fusion_observation fusion_observation_new(size_t most_rows, size_t size)
{
    return (fusion_observation){0, fusion_doubles(most_rows * size), fusion_doubles(most_rows),
                                fusion_doubles(most_rows)};
}

void fusion_observation_clear(fusion_observation *observation)
{
    free(observation->rows);
    free(observation->residuals);
    free(observation->variances);
}

/* Returns NULL for a sensor that needs its expressions evaluated for each sample. */
static double *linear_form(const fusion_filter_layout *layout, size_t index)
{
    const fusion_sensor *sensor = &layout->system->sensors[index];
    if (sensor->traits.form != FUSION_LINEAR || sensor->traits.uses_time || sensor->traits.uses_controls ||
        sensor->parameter_count > 0 || sensor->tap_count > 0 || sensor->noise.correlation != NULL ||
        layout->kernels.update == NULL) {
        return NULL;
    }
    size_t m = sensor->value_count;
    double *form = fusion_doubles(m * (2 * layout->space.size + 1));
    fusion_point origin = {.state = (double[FUSION_MAX_STATES]){0}};
    for (size_t i = 0; i < m; i++) {
        form[m * layout->space.size + i] =
            fusion_expression_evaluate(sensor->measures[i], &origin, form + i * layout->space.size);
    }
    if (!fusion_all_finite(m * (layout->space.size + 1), form)) {
        free(form);
        return NULL;
    }
    double *independent = form + m * (layout->space.size + 1);
    fusion_copy(m * layout->space.size, form, independent);
    for (size_t j = 0; j < m; j++) {
        for (size_t i = j + 1; i < m; i++) {
            fusion_add_scaled(layout->space.size, -sensor->noise.factor[j * m + i],
                              independent + j * layout->space.size, independent + i * layout->space.size);
        }
    }
    return form;
}

void fusion_measurement_model_init(fusion_measurement_model *self, const fusion_filter_layout *layout,
                                   size_t most_values)
{
    size_t count = layout->system->sensor_count;
    *self = (fusion_measurement_model){
        .result = {fusion_observation_new(most_values, layout->space.size), fusion_doubles(most_values)},
        .layout = layout,
        .sensor_count = count,
        .linear = fusion_alloc(count, sizeof(double *)),
        .scratch = fusion_doubles(most_values * (4 * most_values + 2)),
    };
    self->rows = self->result.observation.rows;
    for (size_t i = 0; i < count; i++) {
        bool served =
            layout->sensors == FUSION_ALL_SENSORS || layout->sensors == FUSION_PLAIN_SENSORS || layout->sensors == i;
        self->linear[i] = served ? linear_form(layout, i) : NULL;
    }
}

void fusion_measurement_model_clear(fusion_measurement_model *self)
{
    for (size_t i = 0; i < self->sensor_count; i++) {
        free(self->linear[i]);
    }
    free(self->linear);
    self->result.observation.rows = self->rows;
    fusion_observation_clear(&self->result.observation);
    free(self->result.residuals);
    free(self->scratch);
}

/* One value's expression of the state of `age` steps ago. Adds its gradient to that state's part of the row. */
static double measure_at_age(const fusion_filter_layout *layout, const fusion_estimate *at, const fusion_sensor *sensor,
                             size_t value, const double *sample, size_t age, double *row)
{
    const fusion_system *system = layout->system;
    size_t offset = fusion_filter_offset(layout, age);
    fusion_time time = age == 0 ? at->time : fusion_step_time(system, fusion_step_at(system, at->time) - (int64_t)age);
    fusion_point point = fusion_point_at(system, at->mean + offset, time);
    point.parameters = sample + sensor->value_count;
    return fusion_expression_evaluate(sensor->measures[value], &point, row + offset);
}

/* sum of d_j h(x(k - N + j)). Angles are summed along the path, so a window may cross +-pi. */
static double measure_window(const fusion_filter_layout *layout, const fusion_estimate *at, const fusion_sensor *sensor,
                             size_t value, const double *sample, double *row)
{
    double sum = 0;
    double newer = 0;
    for (size_t age = 0; age < sensor->tap_count; age++) {
        double tap = sensor->taps[sensor->tap_count - 1 - age];
        double seen = measure_at_age(layout, at, sensor, value, sample, age, row);
        seen = age > 0 ? fusion_space_unwrap(&sensor->space, value, seen, newer) : seen;
        fusion_scale(layout->system->state_count, tap, row + fusion_filter_offset(layout, age));
        sum += tap * seen;
        newer = seen;
    }
    return sum;
}

/* The factor of the noise of the values that are present. */
static const double *present_noise(fusion_measurement_model *self, const fusion_noise *noise, const double *sample)
{
    size_t m = noise->size;
    size_t count = self->result.observation.count;
    if (count == m) {
        return noise->factor;
    }
    double *matrix = self->scratch;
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
static bool linearise_by_matrix(fusion_measurement_model *self, const fusion_estimate *at, size_t sensor,
                                const double *sample)
{
    const fusion_sensor *model = &self->layout->system->sensors[sensor];
    fusion_observation *observation = &self->result.observation;
    size_t size = self->layout->space.size;
    size_t m = model->value_count;
    const double *form = self->linear[sensor];
    const double *noise = model->noise.factor;
    for (size_t value = 0; value < m; value++) {
        double residual = sample[value] - form[m * size + value] - fusion_dot(size, form + value * size, at->mean);
        if (!isfinite(residual)) {
            return false;
        }
        residual = self->result.residuals[value] = fusion_space_reduce(&model->space, value, residual);
        for (size_t j = 0; j < value; j++) {
            residual -= noise[j * m + value] * observation->residuals[j];
        }
        observation->residuals[value] = residual;
        observation->variances[value] = noise[value * m + value];
    }
    observation->count = m;
    observation->rows = self->linear[sensor] + m * (size + 1);
    return true;
}

fusion_status fusion_measure(fusion_measurement_model *self, const fusion_estimate *at, size_t sensor,
                             const double *sample)
{
    const fusion_sensor *model = &self->layout->system->sensors[sensor];
    fusion_observation *observation = &self->result.observation;
    size_t size = self->layout->space.size;
    size_t noise_at = self->layout->noise_at[sensor];
    if (self->linear[sensor] != NULL && linearise_by_matrix(self, at, sensor, sample)) {
        return FUSION_OK;
    }
    if (model->tap_count > (size_t)at->past_steps + 1) {
        return FUSION_BEFORE_START;
    }
    observation->count = 0;
    observation->rows = self->rows;
    for (size_t value = 0; value < model->value_count; value++) {
        self->result.residuals[value] = NAN;
        if (isnan(sample[value])) {
            continue;
        }
        double *row = observation->rows + observation->count * size;
        fusion_zero(size, row);
        double residual =
            sample[value] - (model->tap_count > 0 ? measure_window(self->layout, at, model, value, sample, row)
                                                  : measure_at_age(self->layout, at, model, value, sample, 0, row));
        if (noise_at != 0) { /* the noise is part of the state, so the measurement itself is exact */
            residual -= at->mean[noise_at + value];
            row[noise_at + value] = 1;
            observation->variances[observation->count] = 0;
        } else if (model->row_noise.varies) {
            observation->variances[observation->count] = fusion_sample_variance(model, sample, value);
            residual = isnan(observation->variances[observation->count]) ? NAN : residual;
        }
        residual = fusion_space_reduce(&model->space, value, residual);
        if (!isfinite(residual) || !fusion_all_finite(size, row)) {
            return FUSION_NOT_FINITE;
        }
        self->result.residuals[value] = observation->residuals[observation->count++] = residual;
    }
    if (observation->count == 0) {
        return FUSION_NO_VALUES;
    }
    if (noise_at == 0 && !model->row_noise.varies) {
        decorrelate(observation, size, present_noise(self, &model->noise, sample));
    }
    return FUSION_OK;
}

double fusion_noise_in_row(const fusion_sensor *sensor, const fusion_observation *observation, const double *sample,
                           size_t row)
{
    if (sensor->noise.correlation == NULL) {
        return observation->variances[row];
    }
    size_t value = 0;
    for (size_t present = 0; isnan(sample[value]) || present < row; value++) {
        present += isnan(sample[value]) ? 0 : 1;
    }
    return sensor->noise.covariance[value * sensor->value_count + value];
}
