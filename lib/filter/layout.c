#include "filter/layout.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <stdlib.h>

#define LARGEST_FOR_KERNELS 256 /* only stacks are larger, and those are updated in place */

static size_t carried_noise(const fusion_system *system, size_t sensors, size_t sensor)
{
    const fusion_noise *noise = &system->sensors[sensor].noise;
    return (sensors == FUSION_ALL_SENSORS || sensors == sensor) && noise->correlation != NULL ? noise->size : 0;
}

size_t fusion_filter_size(const fusion_system *system, size_t sensors, size_t depth)
{
    size_t size = system->core.size + depth * system->state_count;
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

static void lay_out_entries(fusion_filter_layout *layout)
{
    const fusion_system *system = layout->system;
    fusion_space_append_space(&layout->space, &system->core);
    for (size_t i = 0; i < system->sensor_count; i++) {
        size_t count = carried_noise(system, layout->sensors, i);
        if (count > 0) {
            layout->noise_at[i] = layout->space.size;
            fusion_space_append(&layout->space, FUSION_LINE, count);
        }
    }
    layout->past_at = layout->space.size;
    for (size_t age = 0; age < layout->depth; age++) {
        fusion_space_append_space(&layout->space, &system->space);
    }
}

/* Coloured noise starts stationary. */
static fusion_estimate *make_prior(const fusion_filter_layout *layout)
{
    const fusion_system *system = layout->system;
    const fusion_noise *process = &system->dynamics.noise;
    fusion_estimate *prior = fusion_estimate_new(&layout->space);
    prior->time = system->start;
    fusion_copy(system->space.mean_size, system->initial, prior->mean);
    fusion_space_wrap(&system->space, prior->mean);
    set_prior_block(prior, 0, system->space.size, system->covariance);
    if (process->correlation != NULL) {
        set_prior_block(prior, system->space.size, process->size, process->stationary);
    }
    for (size_t i = 0; i < system->sensor_count; i++) {
        const fusion_noise *noise = &system->sensors[i].noise;
        if (layout->noise_at[i] != 0) {
            set_prior_block(prior, layout->noise_at[i], noise->size, noise->stationary);
        }
    }
    return prior;
}

void fusion_filter_layout_init(fusion_filter_layout *layout, const fusion_system *system, size_t sensors, size_t depth)
{
    *layout = (fusion_filter_layout){system, sensors, .depth = depth,
                                     .noise_at = fusion_alloc(system->sensor_count, sizeof(size_t))};
    lay_out_entries(layout);
    layout->prior = make_prior(layout);
    if (layout->space.size <= LARGEST_FOR_KERNELS && fusion_space_is_flat(&layout->space)) {
        layout->kernels = fusion_best_kernels(layout->space.size);
    }
}

void fusion_filter_layout_clear(fusion_filter_layout *layout)
{
    fusion_space_clear(&layout->space);
    free(layout->noise_at);
    free(layout->prior);
}
