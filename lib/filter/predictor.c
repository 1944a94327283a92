#include "filter/predictor.h"

#include "base/memory.h"
#include "filter/stack.h"
#include "linalg/dense.h"

#include <stdlib.h>

struct fusion_predictor {
    const fusion_filter_layout *layout;
    bool is_core; /* the estimate is the core state alone */
    fusion_propagator *propagator;
    fusion_estimate *backup;
    double *scratch;
};

fusion_predictor *fusion_predictor_new(const fusion_filter_layout *layout)
{
    size_t n = layout->system->core.size;
    fusion_predictor *predictor = fusion_alloc(1, sizeof *predictor);
    *predictor =
        (fusion_predictor){layout, fusion_filter_layout_is_core(layout), fusion_propagator_new(layout->system),
                           fusion_estimate_new(&layout->space),
                           fusion_doubles(fusion_max_size(fusion_stack_scratch(layout, n), fusion_kernel_scratch(n)))};
    return predictor;
}

void fusion_predictor_destroy(fusion_predictor *predictor)
{
    if (predictor != NULL) {
        fusion_propagator_destroy(predictor->propagator);
        free(predictor->backup);
        free(predictor->scratch);
        free(predictor);
    }
}

/* The usual case, where the estimate is the core state alone: factor [F L, V'] under the weights [D, w]. */
static void predict_core(fusion_predictor *predictor, fusion_estimate *estimate, const fusion_transition *transition)
{
    size_t n = estimate->size;
    size_t width = n + transition->noise_rank;
    double *factor = fusion_estimate_factor(estimate);
    double *rows = predictor->scratch;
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

fusion_status fusion_predict_step(fusion_predictor *predictor, fusion_estimate *estimate, fusion_time epoch,
                                  fusion_transition *transition)
{
    fusion_status status = fusion_propagate(predictor->propagator, estimate->mean, estimate->time, epoch, transition);
    return status == FUSION_OK ? fusion_predict_by(predictor, estimate, epoch, transition) : status;
}

fusion_status fusion_predict_by(fusion_predictor *predictor, fusion_estimate *estimate, fusion_time epoch,
                                const fusion_transition *transition)
{
    const fusion_filter_layout *layout = predictor->layout;
    estimate->time = epoch;
    if (!predictor->is_core) {
        fusion_stack_predict(layout, estimate, transition, predictor->scratch);
    } else if (layout->kernels.predict != NULL &&
               layout->kernels.predict(estimate->size, transition->step, transition->mean, estimate->mean,
                                       predictor->scratch)) {
        return FUSION_OK;
    } else {
        predict_core(predictor, estimate, transition);
    }
    fusion_copy(layout->system->core.mean_size, transition->mean, estimate->mean);
    return fusion_estimate_finite(estimate) ? FUSION_OK : FUSION_NOT_FINITE;
}

/* The shortest way, for a linear model. Returns false, having changed nothing, where it does not apply. */
static bool predict_by_matrices(fusion_predictor *predictor, fusion_estimate *estimate, fusion_time epoch)
{
    const fusion_filter_layout *layout = predictor->layout;
    if (!predictor->is_core || layout->kernels.predict == NULL) {
        return false;
    }
    const fusion_step *step = fusion_linear_step(predictor->propagator, estimate->time, epoch);
    if (step == NULL || !layout->kernels.predict(estimate->size, step, NULL, estimate->mean, predictor->scratch)) {
        return false;
    }
    estimate->time = epoch;
    fusion_space_wrap(&layout->space, estimate->mean);
    return true;
}

fusion_status fusion_predict(fusion_predictor *predictor, fusion_estimate *estimate, fusion_time epoch)
{
    if (estimate->time == FUSION_TIME_NONE || estimate->time == epoch) {
        estimate->time = epoch;
        return FUSION_OK;
    }
    if (epoch < estimate->time) {
        return FUSION_BEFORE_START;
    }
    if (predict_by_matrices(predictor, estimate, epoch)) {
        return FUSION_OK;
    }
    fusion_estimate_copy(estimate, predictor->backup);
    fusion_transition transition;
    fusion_status status = FUSION_OK;
    while (status == FUSION_OK && estimate->time < epoch) {
        fusion_time stop = fusion_stack_next_stop(predictor->layout, estimate->time, epoch);
        status = fusion_predict_step(predictor, estimate, stop, &transition);
    }
    if (status != FUSION_OK) {
        fusion_estimate_copy(predictor->backup, estimate);
    }
    return status;
}

fusion_status fusion_predict_or_restart(fusion_predictor *predictor, fusion_estimate *estimate, fusion_time epoch)
{
    fusion_status status = fusion_predict(predictor, estimate, epoch);
    if (status != FUSION_OK) {
        fusion_estimate_copy(predictor->layout->prior, estimate);
        estimate->time = epoch;
    }
    return status;
}
