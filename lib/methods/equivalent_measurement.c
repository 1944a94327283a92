#include "methods/equivalent_measurement.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <math.h>
#include <stdlib.h>

#define STRAY_PULL 1e-7 /* standard deviations; less is rounding */

fusion_equivalent_measurement *fusion_equivalent_new(const fusion_fuser *fuser, bool takes_samples)
{
    size_t n = fuser->system->core.size;
    fusion_equivalent_measurement *equivalent = fusion_alloc(1, sizeof *equivalent);
    *equivalent = (fusion_equivalent_measurement){
        .after = fusion_estimate_new(&fuser->system->core),
        .takes_samples = takes_samples,
        .offset = fusion_doubles(n),
        .before = fusion_estimate_new(&fuser->system->core),
        .recovered = fusion_observation_new(n, n),
        .pivots = fusion_alloc(n, sizeof(size_t)),
        .scratch = fusion_doubles(3 * n * n + 9 * n),
    };
    return equivalent;
}

void fusion_equivalent_destroy(void *equivalent)
{
    fusion_equivalent_measurement *self = equivalent;
    free(self->after);
    free(self->offset);
    free(self->before);
    fusion_observation_clear(&self->recovered);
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

/* The scratch, by name. With P- = A A' and P = B B', N is A^-1 B. */
typedef struct {
    size_t n;
    double *columns; /* of N */
    double *square;  /* 2 n^2 */
    double *roots_before;
    double *roots_after;
    double *change; /* x - x- */
    double *stray;
    double *vectors; /* 5 n */
} workspace;

/* The gain in information is B^-T (I - N'N) B^-1. The eigenvalues of I - N'N lie in [0, 1], so its rounding is small
 * beside the information that the node ends with. Splits it into the observation's rows, with their weights in place
 * of the variances. */
static void split_gain(fusion_equivalent_measurement *self, const workspace *work, size_t most_rows)
{
    size_t n = work->n;
    const double *factor = fusion_estimate_factor(self->after);
    fusion_observation *observation = &self->observation;
    double *gain = work->square;
    double *scales = work->vectors;
    for (size_t j = 0; j < n; j++) {
        double *column = work->columns + j * n;
        fusion_factor_column(n, factor, j, n, column);
        whiten(self->before, work->roots_before, column);
        fusion_scale(n, sqrt(factor[j * n + j]), column);
        scales[j] = work->roots_after[j] > 0 && work->roots_before[j] > 0 ? 1 : 0;
        for (size_t i = 0; i <= j; i++) {
            double overlap = fusion_dot(n - j, work->columns + i * n + j, column + j);
            gain[i * n + j] = gain[j * n + i] = scales[i] * scales[j] * ((i == j ? 1 : 0) - overlap);
        }
    }
    observation->count =
        fusion_split_matrix(n, gain, scales, most_rows, observation->rows, observation->variances, self->pivots);
}

/* About the node's new mean, the gain in the information vector is B^-T N' A^-1 change. Sets the residuals that give
 * it, and `stray` to the part of N' A^-1 change that no residual can give. Returns the size of the whole. */
static double explain_change(fusion_equivalent_measurement *self, const workspace *work, const double *change,
                             double *stray)
{
    size_t n = work->n;
    fusion_observation *observation = &self->observation;
    double *whitened = work->vectors;
    fusion_copy(n, change, whitened);
    whiten(self->before, work->roots_before, whitened);
    fusion_apply(n, n, work->columns, whitened, stray);
    double size = sqrt(fusion_dot(n, stray, stray));
    for (size_t k = 0; k < observation->count; k++) {
        double share = stray[self->pivots[k]];
        fusion_add_scaled(n, -share, observation->rows + k * n, stray);
        observation->residuals[k] = share / observation->variances[k];
    }
    return size;
}

/* An update can move an uncertain angle by more than pi, and wrapping hides that. But the true change leaves nothing
 * stray, so least squares finds the whole turns that are missing. Sets `turned` to the change with them. */
static void restore_turns(fusion_equivalent_measurement *self, const workspace *work, const fusion_system *system,
                          double *turned)
{
    size_t n = work->n;
    double *effects = work->square; /* per entry of the stray part, what a turn of each angle adds, over its size */
    double *factor = effects + n * n;
    double *sizes = work->vectors + n;
    double *vector = sizes + n;
    double *shares = vector + n;
    for (size_t j = 0; j < n; j++) {
        fusion_zero(n, turned);
        turned[j] = system->core.kinds[j] == FUSION_CIRCLE ? 2 * M_PI : 0;
        sizes[j] = explain_change(self, work, turned, vector);
        for (size_t i = 0; i < n; i++) {
            effects[i * n + j] = sizes[j] > 0 ? vector[i] / sizes[j] : 0;
        }
    }
    fusion_identity(n, factor);
    fusion_zero(n, shares);
    for (size_t i = 0; i < n; i++) { /* the small variance leaves an angle alone if its turns have no effect */
        fusion_factor_update(n, factor, effects + i * n, 1e-8, vector);
        fusion_add_scaled(n, -work->stray[i] - fusion_dot(n, effects + i * n, shares), vector, shares);
    }
    for (size_t j = 0; j < n; j++) {
        turned[j] = work->change[j] + (sizes[j] > 0 ? 2 * M_PI * round(shares[j] / sizes[j]) : 0);
    }
}

static void find_residuals(fusion_equivalent_measurement *self, const workspace *work, const fusion_system *system)
{
    size_t n = work->n;
    fusion_space_subtract(&system->core, self->after->mean, self->before->mean, work->change);
    explain_change(self, work, work->change, work->stray);
    double stray = fusion_dot(n, work->stray, work->stray);
    if (stray > STRAY_PULL * STRAY_PULL && system->core.angle_count > 0) {
        double *turned = work->vectors + 4 * n;
        restore_turns(self, work, system, turned);
        explain_change(self, work, turned, work->stray);
        if (!(fusion_dot(n, work->stray, work->stray) < 1e-4 * stray)) { /* turns were not the cause */
            explain_change(self, work, work->change, work->stray);
        }
    }
}

static void recover_observation(fusion_equivalent_measurement *self, const fusion_system *system, size_t most_rows)
{
    size_t n = system->core.size;
    double *rest = self->scratch + 3 * n * n;
    workspace work = {n,        self->scratch, self->scratch + n * n, rest,
                      rest + n, rest + 2 * n,  rest + 3 * n,          rest + 4 * n};
    fusion_observation *observation = &self->observation;
    inverse_roots(self->before, work.roots_before);
    inverse_roots(self->after, work.roots_after);
    split_gain(self, &work, most_rows);
    find_residuals(self, &work, system);
    for (size_t k = 0; k < observation->count; k++) {
        double *row = observation->rows + k * n;
        observation->variances[k] = 1 / observation->variances[k];
        for (size_t i = 0; i < n; i++) {
            row[i] *= work.roots_after[i];
        }
        fusion_factor_solve_transposed(n, fusion_estimate_factor(self->after), row);
    }
}

static void unpack(fusion_equivalent_measurement *self, const fusion_system *system, const fusion_report *report)
{
    fusion_estimate_unpack(&system->core, report->values, report->time, self->after);
    fusion_estimate_unpack(&system->core, report->values + fusion_packed_size(&system->core), report->time,
                           self->before);
}

void fusion_equivalent_recover(fusion_equivalent_measurement *equivalent, const fusion_system *system,
                               const fusion_report *report)
{
    unpack(equivalent, system, report);
    equivalent->observation = equivalent->recovered;
    recover_observation(equivalent, system,
                        fusion_min_size(system->core.size, system->sensors[report->sensor].value_count));
}

fusion_outcome fusion_equivalent_read(fusion_equivalent_measurement *equivalent, fusion_fuser *fuser, void *state,
                                      const fusion_report *report)
{
    const fusion_system *system = fuser->system;
    const fusion_sensor *sensor = &system->sensors[report->sensor];
    const fusion_estimate *fused = fusion_fuser_estimate(state);
    fusion_gate_record *gate = &fusion_fuser_gates(fuser, state)[report->sensor];
    fusion_outcome outcome = fusion_outcome_at_node(report);
    if (outcome.verdict != FUSION_USED) {
        return outcome;
    }
    fusion_updater *updater = fuser->filter->updater;
    if (equivalent->takes_samples && (report->flags & FUSION_REPORT_WITH_SAMPLE) != 0 &&
        !fusion_update_conveys_sample(system, report->values)) {
        unpack(equivalent, system, report);
        const fusion_measurement *measurement;
        fusion_status status = fusion_linearise(updater, equivalent->before, report->sensor,
                                                report->values + 2 * fusion_packed_size(&system->core), &measurement);
        if (status != FUSION_OK) {
            return (fusion_outcome){.verdict = FUSION_FAILED, .status = status};
        }
        equivalent->observation = measurement->observation;
        fusion_space_subtract(&system->core, fused->mean, equivalent->before->mean, equivalent->offset);
    } else {
        fusion_equivalent_recover(equivalent, system, report);
        fusion_space_subtract(&system->core, fused->mean, equivalent->after->mean, equivalent->offset);
    }
    gate->on_trial |= (report->flags & FUSION_REPORT_REOPENED) != 0;
    if (gate->on_trial) {
        fusion_innovation innovation;
        fusion_gate(updater, fused, &equivalent->observation, equivalent->offset,
                    sensor->gate_limits[equivalent->observation.count], &innovation);
        gate->on_trial = !innovation.accepted;
        outcome.verdict = innovation.accepted ? FUSION_USED : FUSION_GATED;
    }
    return outcome;
}
