#include "model/flow.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#define MAX_SERIES_TERMS 40
#define MAX_SERIES_NORM 0.5 /* of A h */

void fusion_flow_init(fusion_flow *flow, size_t n)
{
    flow->transition = fusion_doubles(3 * n * n);
    flow->drive = flow->transition + n * n;
    flow->noise = flow->drive + n * n;
}

void fusion_flow_clear(fusion_flow *flow)
{
    free(flow->transition);
}

void fusion_flow_append(size_t n, const double *f, const double *w, fusion_flow *flow, double *scratch)
{
    double *product = scratch + n * n;
    fusion_sandwich(n, n, f, flow->noise, product, scratch);
    for (size_t i = 0; i < n * n; i++) {
        flow->noise[i] = w[i] + product[i];
    }
    fusion_multiply(n, n, n, f, flow->transition, product);
    fusion_copy(n * n, product, flow->transition);
}

/* Follows the flow by itself. */
static void double_flow(size_t n, fusion_flow *flow, double *scratch)
{
    fusion_multiply(n, n, n, flow->transition, flow->drive, scratch);
    fusion_add_scaled(n * n, 1, scratch, flow->drive);
    fusion_flow_append(n, flow->transition, flow->noise, flow, scratch);
}

/* sum += term. Returns whether that could change any entry. */
static bool add_term(size_t count, const double *term, double *sum)
{
    bool matters = false;
    for (size_t i = 0; i < count; i++) {
        matters |= fabs(term[i]) > DBL_EPSILON / 4 * fabs(sum[i]);
        sum[i] += term[i];
    }
    return matters;
}

/* transition = sum (A h)^k / k!, drive = sum h (A h)^k / (k+1)!, and noise = sum h^(k+1) T^k(W) / (k+1)!, where
 * T(X) = A X + X A'. Each entry converges by itself, so a small one beside large ones is still exact. */
static void sum_series(size_t n, const double *a, const double *w, double h, fusion_flow *flow, double *scratch)
{
    double *power = scratch;
    double *spread = power + n * n;
    double *product = spread + n * n;
    fusion_identity(n, power);
    fusion_identity(n, flow->transition);
    for (size_t i = 0; i < n * n; i++) {
        flow->drive[i] = h * power[i];
        flow->noise[i] = spread[i] = h * w[i];
    }
    bool matters = true;
    for (int k = 1; matters && k <= MAX_SERIES_TERMS; k++) {
        fusion_multiply(n, n, n, a, power, product);
        for (size_t i = 0; i < n * n; i++) {
            power[i] = product[i] * (h / k);
        }
        fusion_multiply(n, n, n, a, spread, product);
        for (size_t i = 0; i < n; i++) {
            for (size_t j = 0; j < n; j++) {
                spread[i * n + j] = (product[i * n + j] + product[j * n + i]) * (h / (k + 1));
            }
        }
        fusion_add_scaled(n * n, h / (k + 1), power, flow->drive);
        matters = add_term(n * n, power, flow->transition);
        matters |= add_term(n * n, spread, flow->noise);
    }
}

/* Over a short step, a slow state's entry on the diagonal is 1 plus next to nothing, and doubling would magnify its
 * rounding. So `excess` holds the diagonal less 1, for as long as that is the smaller of the two. */
static void double_keeping_diagonal(size_t n, fusion_flow *flow, double *excess, double *scratch)
{
    double *f = flow->transition;
    for (size_t i = 0; i < n; i++) {
        excess[i] *= 2 + excess[i];
        for (size_t k = 0; k < n; k++) {
            excess[i] += k != i ? f[i * n + k] * f[k * n + i] : 0;
        }
    }
    double_flow(n, flow, scratch);
    for (size_t i = 0; i < n; i++) {
        if (fabs(excess[i]) < 0.5) {
            f[i * n + i] = 1 + excess[i];
        } else {
            excess[i] = f[i * n + i] - 1;
        }
    }
}

/* Sums the series over a short step and doubles the result. Unlike Van Loan's block exponential, this never forms
 * exp(-A t), which overflows for a stable system over a long gap. */
void fusion_flow_continuous(size_t n, const double *a, const double *w, double seconds, fusion_flow *flow,
                            double *scratch)
{
    double norm = fusion_row_sum_norm(n, a) * seconds;
    int halvings = 0;
    if (norm > MAX_SERIES_NORM && isfinite(norm)) {
        frexp(norm / MAX_SERIES_NORM, &halvings);
    }
    sum_series(n, a, w, ldexp(seconds, -halvings), flow, scratch);
    double *excess = scratch + 2 * n * n;
    for (size_t i = 0; halvings > 0 && i < n; i++) { /* transition - I = A drive */
        excess[i] = 0;
        for (size_t k = 0; k < n; k++) {
            excess[i] += a[i * n + k] * flow->drive[k * n + i];
        }
    }
    for (int i = 0; i < halvings; i++) {
        double_keeping_diagonal(n, flow, excess, scratch);
    }
}

/* Reads the number of steps from its top bit down: each bit doubles the flow, and a set bit adds a step. */
void fusion_flow_discrete(size_t n, const double *f, const double *w, uint64_t steps, fusion_flow *flow,
                          double *scratch)
{
    fusion_copy(n * n, f, flow->transition);
    fusion_identity(n, flow->drive);
    fusion_copy(n * n, w, flow->noise);
    for (int bit = 62 - __builtin_clzll(steps); bit >= 0; bit--) {
        double_flow(n, flow, scratch);
        if ((steps >> bit & 1) != 0) {
            fusion_add_scaled(n * n, 1, flow->transition, flow->drive);
            fusion_flow_append(n, f, w, flow, scratch);
        }
    }
}
