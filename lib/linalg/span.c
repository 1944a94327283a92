#include "linalg/span.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <math.h>
#include <stdlib.h>

#define ROUNDING 1e-12 /* the share of its terms below which an entry is zero */

void fusion_span_init(fusion_span *span, size_t n)
{
    *span = (fusion_span){.n = n, .rows = fusion_doubles(n * n + 3 * n), .pivots = fusion_alloc(n, sizeof(size_t))};
    span->scales = span->rows + n * n;
    span->vector = span->scales + n;
    span->sizes = span->vector + n;
    for (size_t i = 0; i < n; i++) {
        span->scales[i] = 1;
    }
}

void fusion_span_clear(fusion_span *span)
{
    free(span->rows);
    free(span->pivots);
}

/* candidate += weight v, for a weight that was itself summed from terms of this size */
static void gather(fusion_span *span, double weight, double size, const double *restrict v)
{
    double *restrict vector = span->vector;
    double *restrict sizes = span->sizes;
    for (size_t i = 0; i < span->n; i++) {
        double term = size * fabs(v[i]);
        vector[i] += weight * v[i];
        sizes[i] = term > sizes[i] ? term : sizes[i];
    }
}

void fusion_span_gather(fusion_span *span, double weight, const double *v)
{
    if (weight != 0) {
        gather(span, weight, fabs(weight), v);
    }
}

void fusion_span_gather_product(fusion_span *span, const double *v, const double *matrix)
{
    for (size_t i = 0; i < span->n; i++) {
        fusion_span_gather(span, v[i], matrix + i * span->n);
    }
}

/* The share of an entry's terms that has not cancelled. */
static double share_left(const fusion_span *span, size_t i)
{
    return fabs(span->vector[i]) > ROUNDING * span->sizes[i] ? fabs(span->vector[i]) / span->sizes[i] : 0;
}

/* Takes the basis out of the candidate, and returns the largest share that is left of any entry. */
static double reduce(fusion_span *span)
{
    for (size_t k = 0; k < span->rank; k++) {
        size_t pivot = span->pivots[k];
        if (share_left(span, pivot) > 0) {
            gather(span, -span->vector[pivot], span->sizes[pivot], span->rows + k * span->n);
        }
        span->vector[pivot] = 0;
    }
    double largest = 0;
    for (size_t i = 0; i < span->n; i++) {
        largest = fmax(largest, share_left(span, i));
    }
    return largest;
}

/* The largest of the entries that have kept nearly the most digits. */
static size_t choose_pivot(const fusion_span *span, double largest_share)
{
    size_t pivot = 0;
    double best = -1;
    for (size_t i = 0; i < span->n; i++) {
        double size = fabs(span->vector[i]) * span->scales[i];
        if (share_left(span, i) >= largest_share / 4 && size > best) {
            pivot = i;
            best = size;
        }
    }
    return pivot;
}

void fusion_span_admit(fusion_span *span, double share)
{
    double left = span->rank < span->n ? reduce(span) : 0;
    if (left > share) {
        size_t pivot = choose_pivot(span, left);
        double *row = span->rows + span->rank * span->n;
        for (size_t i = 0; i < span->n; i++) {
            row[i] = share_left(span, i) > 0 ? span->vector[i] / span->vector[pivot] : 0;
        }
        span->pivots[span->rank++] = pivot;
    }
    fusion_zero(2 * span->n, span->vector);
}

void fusion_span_close(fusion_span *span, size_t count, const double *matrices, double share)
{
    size_t n = span->n;
    for (size_t k = 0; k < span->rank && span->rank < n; k++) {
        for (size_t i = 0; i < count; i++) {
            fusion_span_gather_product(span, span->rows + k * n, matrices + i * n * n);
            fusion_span_admit(span, share);
        }
    }
}

bool fusion_span_has_axis(fusion_span *span, size_t axis, double share)
{
    span->vector[axis] = span->sizes[axis] = 1;
    bool inside = reduce(span) <= share;
    fusion_zero(2 * span->n, span->vector);
    return inside;
}
