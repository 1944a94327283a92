#include "filter/filter.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "model/evaluate.h"

#include <stdlib.h>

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
        .size = size,
        .depth = depth,
        .noise_at = fusion_alloc(system->sensor_count, sizeof(size_t)),
        .prior = fusion_estimate_new(size),
        .propagator = fusion_propagator_new(system),
        .backup = fusion_estimate_new(size),
        .trial = fusion_estimate_new(size),
        .observation = {0, fusion_doubles(widest * size), fusion_doubles(widest), fusion_doubles(widest)},
        .residuals = fusion_doubles(widest),
        .scratch = fusion_doubles((widest + 2) * (size + 4 * widest + 4)),
    };
    lay_out_prior(filter, sensors);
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
    free(filter->observation.rows);
    free(filter->observation.residuals);
    free(filter->observation.variances);
    free(filter->residuals);
    free(filter->scratch);
    free(filter);
}

void fusion_filter_wrap(const fusion_filter *filter, fusion_estimate *estimate)
{
    for (size_t age = 0; age <= filter->depth; age++) {
        fusion_wrap_states(filter->system, estimate->mean + fusion_filter_offset(filter, age));
    }
}
