#include "methods/gained.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "model/evaluate.h"

#include <math.h>
#include <stdlib.h>

fusion_gained *fusion_gained_new(const fusion_centre *centre)
{
    size_t n = centre->system->core_size;
    fusion_gained *gained = fusion_alloc(1, sizeof *gained);
    *gained = (fusion_gained){
        .after = fusion_estimate_new(n),
        .observation = centre->filter->observation,
        .offset = fusion_doubles(n),
        .before = fusion_estimate_new(n),
        .pivots = fusion_alloc(n, sizeof(size_t)),
        .scratch = fusion_doubles(2 * n * n + 5 * n),
    };
    return gained;
}

void fusion_gained_destroy(void *gained)
{
    fusion_gained *self = gained;
    free(self->after);
    free(self->offset);
    free(self->before);
    free(self->pivots);
    free(self->scratch);
    free(self);
}

/* D^-1/2, with 0 where D is: what is known exactly stays so, and gains nothing. */
static void inverse_roots(const fusion_estimate *estimate, double *roots)
{
    size_t n = estimate->size;
    for (size_t j = 0; j < n; j++) {
        double pivot = fusion_estimate_factor(estimate)[j * n + j];
        roots[j] = pivot > 0 ? 1 / sqrt(pivot) : 0;
    }
}

/* v = A^-1 v, where A A' is the estimate's covariance */
static void whiten(const fusion_estimate *estimate, const double *roots, double *v)
{
    fusion_factor_solve(estimate->size, fusion_estimate_factor(estimate), v);
    for (size_t i = 0; i < estimate->size; i++) {
        v[i] *= roots[i];
    }
}

/* With P- = A A', P = B B' and N = A^-1 B, the gain in information is B^-T (I - N'N) B^-1. The eigenvalues of
 * I - N'N lie in [0, 1], so its rounding is small beside the information that the node ends with. About the node's
 * new mean x, the gain in the information vector is B^-T N' A^-1 (x - x-). */
static void recover_observation(fusion_gained *self, const fusion_system *system, size_t most_rows)
{
    size_t n = system->core_size;
    const double *factor = fusion_estimate_factor(self->after);
    fusion_observation *observation = &self->observation;
    double *columns = self->scratch; /* of N */
    double *gain = columns + n * n;
    double *roots_before = gain + n * n;
    double *roots_after = roots_before + n;
    double *change = roots_after + n;
    double *pull = change + n;
    double *scales = pull + n;
    inverse_roots(self->before, roots_before);
    inverse_roots(self->after, roots_after);
    fusion_state_difference(system, self->after->mean, self->before->mean, change);
    whiten(self->before, roots_before, change);
    for (size_t j = 0; j < n; j++) {
        double *column = columns + j * n;
        fusion_factor_column(n, factor, j, n, column);
        whiten(self->before, roots_before, column);
        fusion_scale(n, sqrt(factor[j * n + j]), column);
        pull[j] = fusion_dot(n, column, change);
        scales[j] = roots_after[j] > 0 && roots_before[j] > 0 ? 1 : 0;
        for (size_t i = 0; i <= j; i++) {
            double overlap = fusion_dot(n - j, columns + i * n + j, column + j);
            gain[i * n + j] = gain[j * n + i] = scales[i] * scales[j] * ((i == j ? 1 : 0) - overlap);
        }
    }
    double *weights = observation->variances;
    observation->count = fusion_split_matrix(n, gain, scales, most_rows, observation->rows, weights, self->pivots);
    for (size_t k = 0; k < observation->count; k++) {
        double *row = observation->rows + k * n;
        double share = pull[self->pivots[k]];
        fusion_add_scaled(n, -share, row, pull);
        observation->residuals[k] = share / weights[k];
        observation->variances[k] = 1 / weights[k];
        for (size_t i = 0; i < n; i++) {
            row[i] *= roots_after[i];
        }
        fusion_factor_solve_transposed(n, factor, row);
    }
}

fusion_outcome fusion_gained_read(fusion_gained *gained, fusion_centre *centre, void *state,
                                  const fusion_report *report)
{
    const fusion_system *system = centre->system;
    const fusion_sensor *sensor = &system->sensors[report->sensor];
    const fusion_estimate *fused = fusion_centre_estimate(state);
    fusion_gate_record *gate = &fusion_centre_gates(centre, state)[report->sensor];
    size_t n = system->core_size;
    fusion_outcome outcome = fusion_outcome_at_node(report);
    if (outcome.verdict != FUSION_USED) {
        return outcome;
    }
    fusion_estimate_unpack(n, report->values, report->time, gained->after);
    fusion_estimate_unpack(n, report->values + fusion_packed_size(n), report->time, gained->before);
    recover_observation(gained, system, fusion_min_size(n, sensor->value_count));
    fusion_state_difference(system, fused->mean, gained->after->mean, gained->offset);

    fusion_filter *filter = centre->filter;
    gate->on_trial |= (report->flags & FUSION_REPORT_REOPENED) != 0;
    if (gate->on_trial) {
        fusion_innovation innovation;
        fusion_estimate_copy(fused, filter->trial);
        fusion_observe(filter, filter->trial, &gained->observation, gained->offset,
                       sensor->gate_limits[gained->observation.count], &innovation);
        gate->on_trial = !innovation.accepted;
        outcome.verdict = innovation.accepted ? FUSION_USED : FUSION_GATED;
    }
    return outcome;
}
