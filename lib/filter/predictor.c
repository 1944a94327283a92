#include "filter/filter.h"

#include "linalg/dense.h"

/* The usual case, where the estimate is the core state alone: factor [F L, V'] under the weights [D, w]. */
static void predict_core(fusion_filter *filter, fusion_estimate *estimate, const fusion_transition *transition)
{
    size_t n = estimate->size;
    size_t width = n + transition->noise_rank;
    double *factor = fusion_estimate_factor(estimate);
    double *rows = filter->scratch;
    double *weights = rows + n * width;
    for (size_t i = 0; i < n; i++) {
        const double *f = transition->jacobian + i * n;
        for (size_t j = 0; j < n; j++) {
            rows[i * width + j] = f[j] + fusion_dot(n - j - 1, f + j + 1, factor + j * n + j + 1);
        }
        for (size_t k = 0; k < transition->noise_rank; k++) {
            rows[i * width + n + k] = transition->noise_vectors[k * n + i];
        }
        weights[i] = factor[i * n + i];
    }
    fusion_copy(transition->noise_rank, transition->noise_weights, weights + n);
    fusion_factor_from_rows(n, width, rows, weights, NULL, factor, weights + width);
}

/* In a vector laid out like an estimate, makes each past state a step older, and the present one the newest. */
static void age_vector(const fusion_filter *filter, double *vector)
{
    size_t n = filter->system->state_count;
    double *past = vector + filter->past_at;
    memmove(past + n, past, (filter->depth - 1) * n * sizeof(double));
    fusion_copy(n, vector, past);
}

/* Ages the columns after the core state's. The oldest states are the last rows, so dropping them is exact. */
static void age_other_columns(const fusion_filter *filter, double *factor)
{
    size_t n = filter->system->state_count;
    size_t size = filter->size;
    double *past = factor + filter->past_at * size;
    memmove(past + n * size, past, (filter->depth - 1) * n * size * sizeof(double));
    fusion_zero(n * size, past);
    for (size_t j = filter->system->core_size; j < size; j++) {
        age_vector(filter, factor + j * size);
    }
}

static void map_block(size_t count, const double *matrix, double *block, double *scratch)
{
    fusion_apply(count, count, matrix, block, scratch);
    fusion_copy(count, scratch, block);
}

/* Multiplies `count` entries of the error by a matrix. Their own columns would no longer be triangular, so these are
 * taken out and added back one by one. That costs count * size^2, never the cube of the size. */
static void map_covariance(fusion_filter *filter, double *factor, size_t first, size_t count, const double *matrix,
                           bool ageing)
{
    size_t size = filter->size;
    double *columns = filter->scratch;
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
            age_vector(filter, column);
        }
        map_block(count, matrix, column + first, scratch);
    }
    if (ageing) {
        age_other_columns(filter, factor);
    }
    for (size_t k = 0; k < count; k++) {
        fusion_factor_add(size, factor, weights[k], columns + k * size);
    }
}

static void predict_stack(fusion_filter *filter, fusion_estimate *estimate, const fusion_transition *transition)
{
    size_t n = filter->system->core_size;
    double *factor = fusion_estimate_factor(estimate);
    map_covariance(filter, factor, 0, n, transition->jacobian, filter->depth > 0);
    for (size_t k = 0; k < transition->noise_rank; k++) {
        fusion_zero(filter->size, filter->scratch);
        fusion_copy(n, transition->noise_vectors + k * n, filter->scratch);
        fusion_factor_add(filter->size, factor, transition->noise_weights[k], filter->scratch);
    }
    if (filter->depth > 0) {
        age_vector(filter, estimate->mean);
        estimate->past_steps += estimate->past_steps < filter->depth ? 1 : 0;
    }
}

fusion_status fusion_predict_by(fusion_filter *filter, fusion_estimate *estimate, const fusion_transition *transition,
                                fusion_time epoch)
{
    size_t n = filter->system->core_size;
    if (filter->size == n && filter->kernels.predict != NULL &&
        filter->kernels.predict(n, transition->step, transition->mean, estimate->mean, filter->scratch)) {
        estimate->time = epoch;
        return FUSION_OK;
    }
    if (filter->size == n) {
        predict_core(filter, estimate, transition);
    } else {
        predict_stack(filter, estimate, transition);
    }
    fusion_copy(n, transition->mean, estimate->mean);
    estimate->time = epoch;
    return fusion_estimate_finite(estimate) ? FUSION_OK : FUSION_NOT_FINITE;
}

static fusion_status predict_once(fusion_filter *filter, fusion_estimate *estimate, fusion_time epoch)
{
    fusion_transition transition;
    fusion_status status = fusion_propagate(filter->propagator, estimate->mean, estimate->time, epoch, &transition);
    return status == FUSION_OK ? fusion_predict_by(filter, estimate, &transition, epoch) : status;
}

/* Only the last `depth` steps of a gap stay in the stack, so all before them is one jump. */
static fusion_status predict_with_past(fusion_filter *filter, fusion_estimate *estimate, fusion_time epoch)
{
    const fusion_system *system = filter->system;
    int64_t end = fusion_step_at(system, epoch);
    int64_t step = fusion_later(fusion_step_at(system, estimate->time) + 1, end - (int64_t)filter->depth);
    fusion_status status = FUSION_OK;
    for (; step <= end && status == FUSION_OK; step++) {
        status = predict_once(filter, estimate, fusion_step_time(system, step));
    }
    return status;
}

/* The shortest way, for a linear model. Returns false, having changed nothing, where it does not apply. */
static bool predict_by_matrices(fusion_filter *filter, fusion_estimate *estimate, fusion_time epoch)
{
    if (filter->size != filter->system->core_size || filter->kernels.predict == NULL) {
        return false;
    }
    const fusion_step *step = fusion_linear_step(filter->propagator, estimate->time, epoch);
    if (step == NULL || !filter->kernels.predict(filter->size, step, NULL, estimate->mean, filter->scratch)) {
        return false;
    }
    estimate->time = epoch;
    if (filter->has_angles) {
        fusion_filter_wrap(filter, estimate);
    }
    return true;
}

fusion_status fusion_predict(fusion_filter *filter, fusion_estimate *estimate, fusion_time epoch)
{
    if (estimate->time == FUSION_TIME_NONE || estimate->time == epoch) {
        estimate->time = epoch;
        return FUSION_OK;
    }
    if (epoch < estimate->time) {
        return FUSION_BEFORE_START;
    }
    if (predict_by_matrices(filter, estimate, epoch)) {
        return FUSION_OK;
    }
    fusion_estimate_copy(estimate, filter->backup);
    fusion_status status =
        filter->depth > 0 ? predict_with_past(filter, estimate, epoch) : predict_once(filter, estimate, epoch);
    if (status != FUSION_OK) {
        fusion_estimate_copy(filter->backup, estimate);
    }
    return status;
}

fusion_status fusion_predict_or_restart(fusion_filter *filter, fusion_estimate *estimate, fusion_time epoch)
{
    fusion_status status = fusion_predict(filter, estimate, epoch);
    if (status != FUSION_OK) {
        fusion_estimate_copy(filter->prior, estimate);
        estimate->time = epoch;
    }
    return status;
}

void fusion_advance_sensor_noise(fusion_filter *filter, fusion_estimate *estimate, size_t sensor)
{
    size_t first = filter->noise_at[sensor];
    if (first == 0) {
        return;
    }
    const fusion_noise *noise = &filter->system->sensors[sensor].noise;
    size_t m = noise->size;
    double *factor = fusion_estimate_factor(estimate);
    map_block(m, noise->correlation, estimate->mean + first, filter->scratch);
    map_covariance(filter, factor, first, m, noise->correlation, false);
    for (size_t k = 0; k < m; k++) {
        fusion_zero(filter->size, filter->scratch);
        fusion_factor_column(m, noise->factor, k, m, filter->scratch + first);
        fusion_factor_add(filter->size, factor, noise->factor[k * m + k], filter->scratch);
    }
}
