/* The best linear unbiased combination of all local estimates.
 *
 * The errors of the N local estimates are kept as W xi, where the xi are independent with known variances. So
 * P_ij = W_i diag(weights) W_j', a prediction multiplies each W_i by F, and an update at node i multiplies W_i by
 * I - K H. The fuser moves its copy of each local estimate by the same maps. That copy equals the node's own, and it
 * stays true to its P_ij even after a report was lost or a node started anew. */
#include "methods/equivalent_measurement.h"
#include "methods/fuser.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <math.h>
#include <stdlib.h>

#define MAX_JOINT_SIZE 1024 /* sensors times states */

/* Local errors share their sources, so in the first epochs some differences between them are fixed by the others.
 * What remains of such a difference is below this share of its parts' variance, and says nothing. */
#define DEPENDENT_VARIANCE 1e-14

/* But under a vague prior that remainder may be a sensor's whole noise, which counts once the prior has faded. So W
 * itself loses only what is below this share. */
#define ROUNDING_VARIANCE 1e-29

typedef struct {
    size_t n;
    size_t nodes;
    size_t size;   /* nodes * n */
    size_t stride; /* the most columns of `rows` */
    size_t width;  /* its columns in use */
    fusion_equivalent_measurement *equivalent;
    double *offsets; /* each local estimate less the fused one */
    double *rows;    /* W */
    double *weights;
    double *differences; /* size x width */
    double *factor;      /* size x size */
    double *floors;
    double *solved;
    double *gains; /* n x n */
    double *scratch;
} joint;

/* The own part of a state: offsets (size), weights (size), and W (size x size). */
static size_t create(fusion_fuser *fuser)
{
    joint *self = fusion_alloc(1, sizeof *self);
    size_t n = self->n = fuser->system->core.size;
    self->nodes = fuser->system->sensor_count;
    size_t size = self->size = self->nodes * n;
    size_t stride = self->stride = 2 * size + n;
    self->equivalent = fusion_equivalent_new(fuser, false);
    self->offsets = fusion_doubles(3 * size + (2 * size + n + 2) * stride + size * size + n * n);
    self->floors = self->offsets + size;
    self->solved = self->floors + size;
    self->rows = self->solved + size;
    self->differences = self->rows + size * stride;
    self->weights = self->differences + size * stride;
    self->factor = self->weights + stride;
    self->gains = self->factor + size * size;
    self->scratch = self->gains + n * n;
    fuser->work = self;
    return (2 * size + size * size) * sizeof(double);
}

static void destroy(void *work)
{
    joint *self = work;
    fusion_equivalent_destroy(self->equivalent);
    free(self->offsets);
    free(self);
}

static bool check(const fusion_options *options, const fusion_system *system, fusion_error *error)
{
    (void)options;
    return system->sensor_count * system->core.size <= MAX_JOINT_SIZE ||
           fusion_fail(error,
                       "matrix-weighted takes at most %d sensors times states, found %zu x %zu; use non-feedback or "
                       "covariance-intersection",
                       MAX_JOINT_SIZE, system->sensor_count, system->core.size);
}

/* Every local error starts as the prior's. */
static void start(fusion_fuser *fuser, void *state)
{
    const joint *self = fuser->work;
    const double *prior = fusion_estimate_factor(fusion_fuser_estimate(state));
    double *weights = (double *)fusion_fuser_own(fuser, state) + self->size;
    double *rows = weights + self->size;
    for (size_t j = 0; j < self->n; j++) {
        weights[j] = prior[j * self->n + j];
        for (size_t row = 0; row < self->size; row++) {
            rows[row * self->size + j] = row % self->n == j ? 1 : prior[j * self->n + row % self->n];
        }
    }
}

/* Under other sensors it stays as it was started, with the fused estimate as the prior. That is always consistent: it
 * only forgets how the local errors differ. */
static void code(fusion_fuser *fuser, const fusion_layout *old, void *state, fusion_codec *codec)
{
    size_t size = ((const joint *)fuser->work)->size;
    double *own = fusion_fuser_own(fuser, state);
    if (old != NULL) {
        fusion_codec_skip(codec);
        return;
    }
    fusion_code_numbers(codec, 1, own, size);
    fusion_code_numbers(codec, 2, own + size, size);
    fusion_code_numbers(codec, 3, own + 2 * size, size * size);
}

static double epoch_cost(const fusion_options *options, const fusion_system *system, double prediction)
{
    (void)options;
    (void)prediction;
    return 2 * pow((double)(system->sensor_count * system->core.size), 3);
}

static void follow(fusion_fuser *fuser, void *state)
{
    memset(fusion_fuser_own(fuser, state), 0, fuser->memory_at - fuser->own_at);
    start(fuser, state);
}

static void load(joint *self, const double *own)
{
    size_t size = self->size;
    fusion_copy(size, own, self->offsets);
    fusion_copy(size, own + size, self->weights);
    for (size_t row = 0; row < size; row++) {
        fusion_copy(size, own + (2 + row) * size, self->rows + row * self->stride);
    }
    self->width = size;
}

static void store(const joint *self, double *own)
{
    size_t size = self->size;
    fusion_copy(size, self->offsets, own);
    fusion_copy(size, self->weights, own + size);
    for (size_t row = 0; row < size; row++) {
        fusion_copy(size, self->rows + row * self->stride, own + (2 + row) * size);
    }
}

/* Adds an independent source of error, as a column of zeros, and returns its first entry. */
static double *add_source(joint *self, double variance)
{
    double *column = self->rows + self->width;
    self->weights[self->width++] = variance;
    for (size_t row = 0; row < self->size; row++) {
        column[row * self->stride] = 0;
    }
    return column;
}

/* One Jacobian, taken at the fused estimate, moves every local error. */
static fusion_status predict(joint *self, fusion_predictor *predictor, fusion_estimate *fused, fusion_time epoch)
{
    size_t n = self->n;
    fusion_transition transition;
    fusion_status status = fusion_predict_step(predictor, fused, epoch, &transition);
    if (status != FUSION_OK) {
        return status;
    }
    for (size_t node = 0; node < self->nodes; node++) {
        double *block = self->rows + node * n * self->stride;
        fusion_multiply(n, n, self->stride, transition.jacobian, block, self->scratch);
        fusion_copy(n * self->stride, self->scratch, block);
        fusion_apply(n, n, transition.jacobian, self->offsets + node * n, self->scratch);
        fusion_copy(n, self->scratch, self->offsets + node * n);
    }
    for (size_t k = 0; k < transition.noise_rank; k++) {
        double *column = add_source(self, transition.noise_weights[k]);
        for (size_t row = 0; row < self->size; row++) {
            column[row * self->stride] = transition.noise_vectors[k * n + row % n];
        }
    }
    return FUSION_OK;
}

static double variance_of(const joint *self, const double *row)
{
    double sum = 0;
    for (size_t k = 0; k < self->width; k++) {
        sum += self->weights[k] * row[k] * row[k];
    }
    return sum;
}

/* The node with the smallest product of variances. Differences from it lose the fewest digits. */
static size_t best_node(const joint *self)
{
    size_t best = 0;
    double best_size = INFINITY;
    for (size_t node = 0; node < self->nodes; node++) {
        double size = 0;
        for (size_t i = node * self->n; i < (node + 1) * self->n; i++) {
            self->solved[i] = variance_of(self, self->rows + i * self->stride);
            size += self->solved[i] > 0 ? log(self->solved[i]) : 0;
        }
        if (size < best_size) {
            best = node;
            best_size = size;
        }
    }
    return best;
}

/* Where a node's rows stand in the order: the other nodes, then the reference. */
static size_t place_of(const joint *self, size_t node, size_t reference)
{
    return self->n * (node == reference ? self->nodes - 1 : (node < reference ? node : node - 1));
}

/* Factors the joint covariance of [each other error less the reference's; the reference's]. Returns the reference. */
static size_t triangulate(joint *self, double negligible_share)
{
    size_t n = self->n;
    size_t size = self->size;
    size_t reference = best_node(self);
    for (size_t row = 0; row < size; row++) {
        size_t place = place_of(self, row / n, reference) + row % n;
        size_t base = reference * n + row % n;
        double *difference = self->differences + place * self->width;
        fusion_copy(self->width, self->rows + row * self->stride, difference);
        self->floors[place] = 0;
        if (row != base) {
            fusion_add_scaled(self->width, -1, self->rows + base * self->stride, difference);
            self->floors[place] = negligible_share * (self->solved[row] + self->solved[base]);
        }
    }
    fusion_factor_from_rows(size, self->width, self->differences, self->weights, self->floors, self->factor,
                            self->scratch);
    return reference;
}

/* Whether a factor by DEPENDENT_VARIANCE has left out more than rounding. */
static bool factor_is_lossy(const joint *self)
{
    for (size_t j = 0; j < self->size; j++) {
        if (self->factor[j * self->size + j] == 0 && variance_of(self, self->differences + j * self->width) >
                                                         self->floors[j] * (ROUNDING_VARIANCE / DEPENDENT_VARIANCE)) {
            return true;
        }
    }
    return false;
}

/* Rewrites W over the factor's `size` sources. */
static void compact(joint *self, size_t reference)
{
    size_t n = self->n;
    size_t size = self->size;
    self->width = size;
    for (size_t j = 0; j < size; j++) {
        double *column = self->scratch;
        self->weights[j] = self->factor[j * size + j];
        fusion_factor_column(size, self->factor, j, size, column);
        for (size_t row = 0; row < size; row++) {
            double own = row / n == reference ? 0 : column[place_of(self, row / n, reference) + row % n];
            self->rows[row * self->stride + j] = own + column[size - n + row % n];
        }
    }
}

/* Repeats the node's update, row by row, for the gains and the residuals of the fuser's copy. Under a vague prior,
 * K = P_i H' R^-1 would cancel to nothing. Returns false if they are not finite. */
static bool find_gains(joint *self, const double *offset, double *residuals)
{
    const fusion_observation *observation = &self->equivalent->observation;
    size_t n = self->n;
    double *from_after = self->equivalent->offset; /* the copy less the node's new mean */
    fusion_add_scaled(n, 1, offset, from_after);
    for (size_t k = 0; k < observation->count; k++) {
        const double *h = observation->rows + k * n;
        double *gain = self->gains + k * n;
        fusion_factor_update(n, fusion_estimate_factor(self->equivalent->before), h, observation->variances[k], gain);
        residuals[k] = observation->residuals[k] - fusion_dot(n, h, from_after);
        fusion_add_scaled(n, residuals[k], gain, from_after);
    }
    return fusion_all_finite(n, from_after);
}

/* For each row h with its gain K: e_i = (I - K h') e_i + K v. Returns false, and changes nothing, if not finite. */
static bool update(joint *self, size_t node)
{
    const fusion_observation *observation = &self->equivalent->observation;
    size_t n = self->n;
    double *offset = self->offsets + node * n;
    double *block = self->rows + node * n * self->stride;
    if (self->width + observation->count > self->stride) {
        compact(self, triangulate(self, ROUNDING_VARIANCE));
    }
    double *residuals = self->floors;
    if (!find_gains(self, offset, residuals)) {
        return false;
    }
    for (size_t k = 0; k < observation->count; k++) {
        const double *gain = self->gains + k * n;
        size_t width = self->width;
        fusion_multiply(1, n, self->stride, observation->rows + k * n, block, self->scratch);
        double *column = add_source(self, observation->variances[k]) + node * n * self->stride;
        fusion_add_scaled(n, residuals[k], gain, offset);
        for (size_t i = 0; i < n; i++) {
            fusion_add_scaled(width, -gain[i], self->scratch, block + i * self->stride);
            column[i * self->stride] = gain[i];
        }
    }
    return true;
}

/* The differences between the local errors are known, for they are the differences between the estimates. The best
 * combination is the reference, less the mean of its error given them. */
static void combine(joint *self, const fusion_space *space, fusion_estimate *fused)
{
    size_t n = self->n;
    size_t size = self->size;
    size_t reference = triangulate(self, DEPENDENT_VARIANCE);
    const double *base = self->offsets + reference * n;
    for (size_t row = 0; row < size; row++) {
        self->solved[place_of(self, row / n, reference) + row % n] = self->offsets[row] - base[row % n];
    }
    for (size_t j = 0; j < size - n; j++) {
        fusion_add_scaled(size - j - 1, -self->solved[j], self->factor + j * size + j + 1, self->solved + j + 1);
    }
    double *change = self->solved + size - n;
    fusion_add_scaled(n, 1, base, change);
    fusion_space_add(space, fused->mean, 1, change);
    for (size_t node = 0; node < self->nodes; node++) {
        fusion_add_scaled(n, -1, change, self->offsets + node * n);
    }
    for (size_t j = 0; j < n; j++) {
        fusion_copy(n, self->factor + (size - n + j) * size + size - n, fusion_estimate_factor(fused) + j * n);
    }
    compact(self, factor_is_lossy(self) ? triangulate(self, ROUNDING_VARIANCE) : reference);
}

static void fuse(fusion_fuser *fuser, void *state, const fusion_epoch *epoch, const fusion_sink *sink)
{
    joint *self = fuser->work;
    fusion_estimate *fused = fusion_fuser_estimate(state);
    double *own = fusion_fuser_own(fuser, state);
    load(self, own);
    if (fused->time != FUSION_TIME_NONE && fused->time < epoch->time) {
        fusion_status status = predict(self, fuser->filter->predictor, fused, epoch->time);
        if (status != FUSION_OK) {
            fusion_fuser_restart(fuser, state, epoch->time, status, sink);
            load(self, own);
        }
    }
    fused->time = epoch->time;
    for (size_t i = 0; i < epoch->count; i++) {
        const fusion_report *report = &epoch->reports[i];
        fusion_outcome outcome = fusion_equivalent_read(self->equivalent, fuser, state, report);
        if (outcome.verdict == FUSION_USED && !update(self, report->sensor)) {
            outcome = (fusion_outcome){.verdict = FUSION_FAILED, .status = FUSION_NOT_FINITE};
        }
        fusion_fuser_settle(fuser, state, report, outcome, sink);
    }
    combine(self, &fuser->system->core, fused);
    fusion_space_wrap(&fuser->filter->layout.space, fused->mean);
    store(self, own);
    if (!fusion_estimate_finite(fused)) {
        fusion_fuser_restart(fuser, state, epoch->time, FUSION_NOT_FINITE, sink);
    }
}

const fusion_method fusion_matrix_weighted = {
    .name = "matrix-weighted",
    .summary = "nodes send their estimates; the daemon tracks their cross-covariances and weighs them",
    .content = FUSION_CONTENT_UPDATE,
    .check = check,
    .epoch_cost = epoch_cost,
    .create = create,
    .destroy = destroy,
    .start = start,
    .fuse = fuse,
    .follow = follow,
    .code = code,
};
