/* Both trace P and log det P are convex in the weights. Starting from the fast weights, each round moves weight from
 * the node that helps least to the one that helps most, as far as that pays, until all that have weight help alike. */
#include "methods/weights.h"

#include "linalg/dense.h"

#include <math.h>

#define SETTLED 1e-12 /* the relative spread of the gradient at which to stop */
#define LINE_STEPS 60

/* All matrices are n x n, in coordinates that make the covariance of the node with the most fast weight I. */
typedef struct {
    size_t n;
    size_t count;
    bool by_trace;
    double *informations; /* Y_i = P_i^-1 */
    double *metric;       /* M, such that the trace in the user's coordinates is trace(M P) */
    double *total;        /* sum of w_i Y_i */
    double *direction;
    double *covariance; /* P */
    double *pull;       /* P M P, or P: the gradient by w_i is -trace(pull Y_i) */
    double *scratch;    /* 2 n^2 */
} problem;

size_t fusion_weights_scratch(fusion_weight_rule rule, size_t count, size_t n)
{
    return rule == FUSION_WEIGHTS_FAST ? 0 : (count + 7) * n * n;
}

/* w_i in proportion to det P_i^-1, in logs. Returns the largest's index. */
static size_t fast_weights(size_t count, const fusion_estimate *const *estimates, double *weights)
{
    size_t best = 0;
    for (size_t i = 0; i < count; i++) {
        weights[i] = -fusion_factor_log_determinant(estimates[i]->size, fusion_estimate_factor(estimates[i]));
        best = weights[i] > weights[best] ? i : best;
    }
    double largest = weights[best];
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        weights[i] = exp(weights[i] - largest);
        sum += weights[i];
    }
    fusion_scale(count, 1 / sum, weights);
    return best;
}

/* gram = the inner products of the rows; a row of zeros, which stands for an exactly known direction, gets `unit`. */
static void inner_products(size_t n, const double *rows, double unit, double *gram)
{
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j <= i; j++) {
            gram[i * n + j] = gram[j * n + i] = fusion_dot(n, rows + i * n, rows + j * n);
        }
        gram[i * n + i] = gram[i * n + i] == 0 ? unit : gram[i * n + i];
    }
}

static void whiten(problem *self, const fusion_estimate *const *estimates, const fusion_estimate *reference)
{
    size_t n = self->n;
    double *basis = self->scratch; /* the columns of L D^1/2 */
    double *whitened = basis + n * n;
    for (size_t j = 0; j < n; j++) {
        fusion_factor_column(n, fusion_estimate_factor(reference), j, n, basis + j * n);
        fusion_scale(n, sqrt(fusion_estimate_factor(reference)[j * n + j]), basis + j * n);
    }
    inner_products(n, basis, 0, self->metric);
    for (size_t node = 0; node < self->count; node++) {
        const double *factor = fusion_estimate_factor(estimates[node]);
        fusion_copy(n * n, basis, whitened);
        for (size_t j = 0; j < n; j++) {
            fusion_factor_solve(n, factor, whitened + j * n);
            for (size_t i = 0; i < n; i++) {
                whitened[j * n + i] *= factor[i * n + i] > 0 ? 1 / sqrt(factor[i * n + i]) : 0;
            }
        }
        inner_products(n, whitened, 1, self->informations + node * n * n);
    }
}

/* Gauss-Jordan in place, which needs no pivoting for a positive definite matrix. Returns false for any other. */
static bool invert(size_t n, double *a)
{
    for (size_t k = 0; k < n; k++) {
        double pivot = a[k * n + k];
        if (!(pivot > 0)) {
            return false;
        }
        a[k * n + k] = 1;
        fusion_scale(n, 1 / pivot, a + k * n);
        for (size_t i = 0; i < n; i++) {
            if (i != k) {
                double share = a[i * n + k];
                a[i * n + k] = 0;
                fusion_add_scaled(n, -share, a + k * n, a + i * n);
            }
        }
    }
    return fusion_all_finite(n * n, a);
}

/* Sets `covariance` and `pull` for total + shift direction. */
static bool evaluate(problem *self, double shift)
{
    size_t n = self->n;
    fusion_copy(n * n, self->total, self->covariance);
    fusion_add_scaled(n * n, shift, self->direction, self->covariance);
    if (!invert(n, self->covariance)) {
        return false;
    }
    if (self->by_trace) {
        fusion_sandwich(n, n, self->covariance, self->metric, self->pull, self->scratch);
    } else {
        fusion_copy(n * n, self->covariance, self->pull);
    }
    return true;
}

/* The shift in [0, most] that is best along `direction`: Newton's method on the slope, kept inside a bracket. */
static double best_shift(problem *self, double most)
{
    size_t n = self->n;
    size_t area = n * n;
    if (evaluate(self, most) && fusion_dot(area, self->pull, self->direction) >= 0) {
        return most;
    }
    double low = 0;
    double high = most;
    double shift = 0;
    for (int step = 0; step < LINE_STEPS; step++) {
        double next = NAN;
        if (evaluate(self, shift)) {
            double benefit = fusion_dot(area, self->pull, self->direction);
            fusion_sandwich(n, n, self->direction, self->covariance, self->scratch + area, self->scratch);
            next = shift + benefit / ((self->by_trace ? 2 : 1) * fusion_dot(area, self->pull, self->scratch + area));
            low = benefit > 0 ? shift : low;
            high = benefit > 0 ? high : shift;
        } else {
            high = shift;
        }
        if (fabs(next - shift) <= 1e-3 * fmin(shift, most - shift)) {
            return next;
        }
        shift = next > low && next < high ? next : (low + high) / 2;
    }
    return low;
}

/* Returns false once nothing is left to gain. */
static bool improve(problem *self, double *weights)
{
    size_t area = self->n * self->n;
    fusion_zero(area, self->total);
    for (size_t i = 0; i < self->count; i++) {
        fusion_add_scaled(area, weights[i], self->informations + i * area, self->total);
    }
    if (!evaluate(self, 0)) {
        return false;
    }
    size_t taker = 0;
    size_t giver = 0;
    double most = -INFINITY;
    double least = INFINITY;
    for (size_t i = 0; i < self->count; i++) {
        double benefit = fusion_dot(area, self->pull, self->informations + i * area);
        if (benefit > most) {
            most = benefit;
            taker = i;
        }
        if (weights[i] > 0 && benefit < least) {
            least = benefit;
            giver = i;
        }
    }
    if (!(most - least > SETTLED * most)) {
        return false;
    }
    fusion_copy(area, self->informations + taker * area, self->direction);
    fusion_add_scaled(area, -1, self->informations + giver * area, self->direction);
    double shift = best_shift(self, weights[giver]);
    weights[taker] += shift;
    weights[giver] -= shift;
    return shift > 0;
}

void fusion_choose_weights(fusion_weight_rule rule, size_t count, const fusion_estimate *const *estimates,
                           double *weights, double *scratch)
{
    size_t best = fast_weights(count, estimates, weights);
    if (rule == FUSION_WEIGHTS_FAST || count == 1) {
        return;
    }
    size_t n = estimates[0]->size;
    size_t area = n * n;
    problem self = {n,
                    count,
                    rule == FUSION_WEIGHTS_MIN_TRACE,
                    .metric = scratch,
                    .total = scratch + area,
                    .direction = scratch + 2 * area,
                    .covariance = scratch + 3 * area,
                    .pull = scratch + 4 * area,
                    .scratch = scratch + 5 * area,
                    .informations = scratch + 7 * area};
    fusion_zero(area, self.direction);
    whiten(&self, estimates, estimates[best]);
    size_t rounds = 500 + 4 * count; /* any weights give a consistent estimate, so stopping early is safe */
    while (rounds-- > 0 && improve(&self, weights)) {
    }
}
