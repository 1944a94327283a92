#include "filter/stack.h"

#include "linalg/dense.h"

/* In a vector laid out like an estimate, makes each past state a step older, and the present one the newest. */
static void age_vector(const fusion_filter_layout *layout, double *vector)
{
    size_t n = layout->system->state_count;
    double *past = vector + layout->past_at;
    memmove(past + n, past, (layout->depth - 1) * n * sizeof(double));
    fusion_copy(n, vector, past);
}

/* Ages the columns after the core state's. The oldest states are the last rows, so dropping them is exact. */
static void age_other_columns(const fusion_filter_layout *layout, double *factor)
{
    size_t n = layout->system->state_count;
    size_t size = layout->space.size;
    double *past = factor + layout->past_at * size;
    memmove(past + n * size, past, (layout->depth - 1) * n * size * sizeof(double));
    fusion_zero(n * size, past);
    for (size_t j = layout->system->core.size; j < size; j++) {
        age_vector(layout, factor + j * size);
    }
}

static void map_block(size_t count, const double *matrix, double *block, double *scratch)
{
    fusion_apply(count, count, matrix, block, scratch);
    fusion_copy(count, scratch, block);
}

/* Multiplies `count` entries of the error by a matrix. Their own columns would no longer be triangular, so these are
 * taken out and added back one by one. */
static void map_covariance(const fusion_filter_layout *layout, double *factor, size_t first, size_t count,
                           const double *matrix, bool ageing, double *columns)
{
    size_t size = layout->space.size;
    double *weights = columns + count * size;
    double *scratch = weights + count;
    for (size_t j = 0; j < first; j++) {
        map_block(count, matrix, factor + j * size + first, scratch);
    }
    for (size_t k = 0; k < count; k++) {
        size_t j = first + k;
        double *column = columns + k * size;
        weights[k] = factor[j * size + j];
        fusion_factor_column(size, factor, j, size, column);
        fusion_zero(size, factor + j * size);
        if (ageing) {
            age_vector(layout, column);
        }
        map_block(count, matrix, column + first, scratch);
    }
    if (ageing) {
        age_other_columns(layout, factor);
    }
    for (size_t k = 0; k < count; k++) {
        fusion_factor_add(size, factor, weights[k], columns + k * size);
    }
}

void fusion_stack_predict(const fusion_filter_layout *layout, fusion_estimate *estimate,
                          const fusion_transition *transition, double *scratch)
{
    size_t n = layout->system->core.size;
    double *factor = fusion_estimate_factor(estimate);
    map_covariance(layout, factor, 0, n, transition->jacobian, layout->depth > 0, scratch);
    for (size_t k = 0; k < transition->noise_rank; k++) {
        fusion_zero(layout->space.size, scratch);
        fusion_copy(n, transition->noise_vectors + k * n, scratch);
        fusion_factor_add(layout->space.size, factor, transition->noise_weights[k], scratch);
    }
    if (layout->depth > 0) {
        age_vector(layout, estimate->mean);
        estimate->past_steps += estimate->past_steps < layout->depth ? 1 : 0;
    }
}

void fusion_stack_advance_noise(const fusion_filter_layout *layout, fusion_estimate *estimate, size_t sensor,
                                double *scratch)
{
    size_t first = layout->noise_at[sensor];
    const fusion_noise *noise = &layout->system->sensors[sensor].noise;
    size_t m = noise->size;
    double *factor = fusion_estimate_factor(estimate);
    map_block(m, noise->correlation, estimate->mean + first, scratch);
    map_covariance(layout, factor, first, m, noise->correlation, false, scratch);
    for (size_t k = 0; k < m; k++) {
        fusion_zero(layout->space.size, scratch);
        fusion_factor_column(m, noise->factor, k, m, scratch + first);
        fusion_factor_add(layout->space.size, factor, noise->factor[k * m + k], scratch);
    }
}

void fusion_stack_predict_error(const fusion_filter_layout *layout, const fusion_transition *transition, double *error,
                                double *scratch)
{
    if (layout->depth > 0) {
        age_vector(layout, error);
    }
    map_block(layout->system->core.size, transition->jacobian, error, scratch);
}

void fusion_stack_advance_error(const fusion_filter_layout *layout, size_t sensor, double *error, double *scratch)
{
    const fusion_noise *noise = &layout->system->sensors[sensor].noise;
    if (layout->noise_at[sensor] != 0) {
        map_block(noise->size, noise->correlation, error + layout->noise_at[sensor], scratch);
    }
}

void fusion_stack_predict_mean(const fusion_filter_layout *layout, const fusion_transition *transition, double *mean)
{
    if (layout->depth > 0) {
        age_vector(layout, mean);
    }
    fusion_copy(layout->system->core.mean_size, transition->mean, mean);
}

static void map_row(size_t count, const double *matrix, double *block, double *scratch)
{
    fusion_multiply(1, count, count, block, matrix, scratch);
    fusion_copy(count, scratch, block);
}

void fusion_stack_predict_row(const fusion_filter_layout *layout, const fusion_transition *transition, double *row,
                              double *scratch)
{
    size_t n = layout->system->state_count;
    double *past = row + layout->past_at;
    map_row(layout->system->core.size, transition->jacobian, row, scratch);
    if (layout->depth > 0) {
        fusion_add_scaled(n, 1, past, row);
        memmove(past, past + n, (layout->depth - 1) * n * sizeof(double));
        fusion_zero(n, past + (layout->depth - 1) * n);
    }
}

void fusion_stack_advance_row(const fusion_filter_layout *layout, size_t sensor, double *row, double *scratch)
{
    const fusion_noise *noise = &layout->system->sensors[sensor].noise;
    map_row(noise->size, noise->correlation, row + layout->noise_at[sensor], scratch);
}

fusion_time fusion_stack_next_stop(const fusion_filter_layout *layout, fusion_time from, fusion_time epoch)
{
    const fusion_system *system = layout->system;
    if (layout->depth == 0) {
        return epoch;
    }
    int64_t end = fusion_step_at(system, epoch);
    int64_t step = fusion_later(fusion_step_at(system, from) + 1, end - (int64_t)layout->depth);
    return step < end ? fusion_step_time(system, step) : epoch;
}
