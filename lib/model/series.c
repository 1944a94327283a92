#include "model/series.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#define LARGEST 24 /* states */
#define TERMS 24
#define MAX_NORM 0.5 /* of A h; beyond it the terms could cancel */

/* The sum of terms[k] s^k, where s is the interval in the series' unit. */
typedef struct {
    double *terms;
    double reach[TERMS]; /* up to this s, the terms from k on change no entry */
} polynomial;

struct fusion_series {
    size_t area;
    double unit;    /* s */
    double longest; /* in units */
    polynomial transition;
    polynomial noise; /* over the interval */
};

/* An entry's term matters once it reaches the rounding of that entry's first. */
static void find_reach(size_t area, polynomial *p)
{
    for (size_t k = 0; k < TERMS; k++) {
        p->reach[k] = INFINITY;
    }
    for (size_t i = 0; i < area; i++) {
        size_t first = TERMS;
        for (size_t k = 0; k < TERMS; k++) {
            double term = fabs(p->terms[k * area + i]);
            if (term != 0 && first == TERMS) {
                first = k;
                p->reach[k] = 0;
            } else if (term != 0) {
                double share = DBL_EPSILON / 8 * fabs(p->terms[first * area + i]) / term;
                p->reach[k] = fmin(p->reach[k], pow(share, 1 / (double)(k - first)));
            }
        }
    }
    for (size_t k = TERMS - 1; k-- > 0;) {
        p->reach[k] = fmin(p->reach[k], p->reach[k + 1]);
    }
}

/* The terms are those of flow.c. The unit is a power of two near 1 / |A|, which keeps them in range and exact. */
fusion_series *fusion_series_new(size_t n, const double *a, const double *w)
{
    double norm = fusion_row_sum_norm(n, a);
    if (n > LARGEST || !isfinite(norm)) {
        return NULL;
    }
    size_t area = n * n;
    fusion_series *self = fusion_alloc(1, sizeof *self);
    double *power = self->transition.terms = fusion_doubles((2 * TERMS + 1) * area);
    double *spread = self->noise.terms = power + TERMS * area;
    double *product = spread + TERMS * area;
    self->area = area;
    self->unit = norm > 1e-9 ? ldexp(1, -ilogb(norm)) : 1;
    fusion_identity(n, power);
    fusion_copy(area, w, spread);
    for (size_t k = 1; k < TERMS; k++, power += area, spread += area) {
        fusion_multiply(n, n, n, a, power, power + area);
        fusion_multiply(n, n, n, a, spread, product);
        for (size_t i = 0; i < area; i++) {
            power[area + i] = power[area + i] * self->unit / (double)k;
            spread[area + i] = (product[i] + product[i % n * n + i / n]) * self->unit / (double)(k + 1);
        }
    }
    find_reach(area, &self->transition);
    find_reach(area, &self->noise);
    self->longest = fmin(self->transition.reach[TERMS - 2], self->noise.reach[TERMS - 2]);
    if (isfinite(self->longest)) {
        self->longest = fmin(self->longest, MAX_NORM / (norm * self->unit));
    }
    return self;
}

void fusion_series_destroy(fusion_series *series)
{
    if (series != NULL) {
        free(series->transition.terms);
        free(series);
    }
}

/* sum = scale times the polynomial, or times its mean from 0 to s. */
static void evaluate(size_t area, const polynomial *p, double s, double scale, bool averaged, double *sum)
{
    fusion_zero(area, sum);
    for (size_t k = 0; k < TERMS && s > p->reach[k]; k++) {
        fusion_add_scaled(area, averaged ? scale / (double)(k + 1) : scale, p->terms + k * area, sum);
        scale *= s;
    }
}

bool fusion_series_flow(const fusion_series *series, double seconds, bool with_drive, fusion_flow *flow)
{
    double s = seconds / series->unit;
    if (!(s <= series->longest)) {
        return false;
    }
    evaluate(series->area, &series->transition, s, 1, false, flow->transition);
    evaluate(series->area, &series->noise, s, seconds, false, flow->noise);
    if (with_drive) {
        evaluate(series->area, &series->transition, s, seconds, true, flow->drive);
    }
    return true;
}
