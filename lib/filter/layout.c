#include "filter/filter.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "model/evaluate.h"

#include <stdlib.h>

#define LARGEST_FOR_KERNELS 256 /* only stacks are larger, and those are updated in place */

static bool serves(size_t sensors, size_t sensor)
{
    return sensors == FUSION_ALL_SENSORS || sensors == sensor;
}

static size_t carried_noise(const fusion_system *system, size_t sensors, size_t sensor)
{
    const fusion_noise *noise = &system->sensors[sensor].noise;
    return serves(sensors, sensor) && noise->correlation != NULL ? noise->size : 0;
}

size_t fusion_filter_size(const fusion_system *system, size_t sensors, size_t depth)
{
    size_t size = system->core_size + depth * system->state_count;
    for (size_t i = 0; i < system->sensor_count; i++) {
        size += carried_noise(system, sensors, i);
    }
    return size;
}

/* Sets the covariance of n entries that are independent of all others. */
static void set_prior_block(fusion_estimate *prior, size_t first, size_t n, const double *covariance)
{
    double *block = fusion_doubles(3 * n * n + 2 * n);
    fusion_factor_from_matrix(n, covariance, block, block + n * n);
    for (size_t j = 0; j < n; j++) {
        fusion_copy(n, block + j * n, fusion_estimate_factor(prior) + (first + j) * prior->size + first);
    }
    free(block);
}

/* Coloured noise starts stationary. */
static void lay_out_prior(fusion_filter *filter, size_t sensors)
{
    const fusion_system *system = filter->system;
    const fusion_noise *process = &system->dynamics.noise;
    fusion_estimate *prior = filter->prior;
    prior->time = system->start;
    fusion_copy(system->state_count, system->initial, prior->mean);
    fusion_wrap_states(system, prior->mean);
    set_prior_block(prior, 0, system->state_count, system->covariance);
    if (process->correlation != NULL) {
        set_prior_block(prior, system->state_count, process->size, process->stationary);
    }
    filter->past_at = system->core_size;
    for (size_t i = 0; i < system->sensor_count; i++) {
        size_t count = carried_noise(system, sensors, i);
        if (count > 0) {
            filter->noise_at[i] = filter->past_at;
            set_prior_block(prior, filter->past_at, count, system->sensors[i].noise.stationary);
            filter->past_at += count;
        }
    }
}

/* Returns NULL for a sensor that needs its expressions evaluated for each sample. */
static double *linear_form(const fusion_filter *filter, size_t index)
{
    const fusion_sensor *sensor = &filter->system->sensors[index];
    if (sensor->traits.form != FUSION_LINEAR || sensor->traits.uses_time || sensor->traits.uses_controls ||
        sensor->parameter_count > 0 || sensor->tap_count > 0 || sensor->noise.correlation != NULL ||
        filter->size > LARGEST_FOR_KERNELS) {
        return NULL;
    }
    size_t m = sensor->value_count;
    double *form = fusion_doubles(m * (2 * filter->size + 1));
    fusion_point origin = {.state = filter->trial->mean};
    for (size_t i = 0; i < m; i++) {
        form[m * filter->size + i] = fusion_expression_evaluate(sensor->measures[i], &origin, form + i * filter->size);
    }
    if (!fusion_all_finite(m * (filter->size + 1), form)) {
        free(form);
        return NULL;
    }
    double *independent = form + m * (filter->size + 1);
    fusion_copy(m * filter->size, form, independent);
    for (size_t j = 0; j < m; j++) {
        for (size_t i = j + 1; i < m; i++) {
            fusion_add_scaled(filter->size, -sensor->noise.factor[j * m + i], independent + j * filter->size,
                              independent + i * filter->size);
        }
    }
    return form;
}

static void choose_fast_paths(fusion_filter *filter, size_t sensors)
{
    const fusion_system *system = filter->system;
    if (filter->size <= LARGEST_FOR_KERNELS) {
        filter->kernels = fusion_best_kernels(filter->size);
    }
    for (size_t i = 0; i < system->state_count; i++) {
        filter->has_angles |= system->is_angle[i];
    }
    for (size_t i = 0; i < system->sensor_count; i++) {
        filter->linear[i] = serves(sensors, i) || sensors == FUSION_PLAIN_SENSORS ? linear_form(filter, i) : NULL;
    }
}

fusion_filter *fusion_filter_new(const fusion_system *system, size_t sensors, size_t depth)
{
    size_t size = fusion_filter_size(system, sensors, depth);
    size_t widest = system->core_size; /* the most rows of an observation, and the largest block that is moved */
    for (size_t i = 0; i < system->sensor_count; i++) {
        widest = fusion_max_size(widest, system->sensors[i].value_count);
    }
    fusion_filter *filter = fusion_alloc(1, sizeof *filter);
    *filter = (fusion_filter){
        .system = system,
        .sensor_count = system->sensor_count,
        .size = size,
        .depth = depth,
        .noise_at = fusion_alloc(system->sensor_count, sizeof(size_t)),
        .prior = fusion_estimate_new(size),
        .propagator = fusion_propagator_new(system),
        .backup = fusion_estimate_new(size),
        .trial = fusion_estimate_new(size),
        .rows = fusion_doubles(widest * size),
        .observation = {0, NULL, fusion_doubles(widest), fusion_doubles(widest)},
        .residuals = fusion_doubles(widest),
        .linear = fusion_alloc(system->sensor_count, sizeof(double *)),
        .shifted_residuals = fusion_doubles(widest),
        .variances = fusion_doubles(widest),
        .scratch = fusion_doubles(fusion_max_size((widest + 2) * (size + 4 * widest + 4),
                                                  fusion_kernel_scratch(fusion_min_size(size, LARGEST_FOR_KERNELS)))),
    };
    lay_out_prior(filter, sensors);
    choose_fast_paths(filter, sensors);
    return filter;
}

void fusion_filter_destroy(fusion_filter *filter)
{
    if (filter == NULL) {
        return;
    }
    free(filter->noise_at);
    free(filter->prior);
    fusion_propagator_destroy(filter->propagator);
    free(filter->backup);
    free(filter->trial);
    free(filter->rows);
    free(filter->observation.residuals);
    free(filter->observation.variances);
    free(filter->residuals);
    for (size_t i = 0; i < filter->sensor_count; i++) {
        free(filter->linear[i]);
    }
    free(filter->linear);
    free(filter->shifted_residuals);
    free(filter->variances);
    free(filter->scratch);
    free(filter);
}

void fusion_filter_wrap(const fusion_filter *filter, fusion_estimate *estimate)
{
    for (size_t age = 0; filter->has_angles && age <= filter->depth; age++) {
        fusion_wrap_states(filter->system, estimate->mean + fusion_filter_offset(filter, age));
    }
}
