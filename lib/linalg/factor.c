#include "linalg/factor.h"

#include "linalg/dense.h"

#include <float.h>
#include <math.h>

/* What is left of a row after Gram-Schmidt is rounding, below this share of the row's variance. */
#define ROUNDING_VARIANCE (16 * DBL_EPSILON * DBL_EPSILON)

void fusion_factor_from_rows(size_t n, size_t width, double *rows, const double *weights, const double *floors,
                             double *factor, double *scratch)
{
    double *weighted = scratch;
    fusion_zero(n * n, factor);
    for (size_t j = 0; j < n; j++) {
        const double *row = rows + j * width;
        for (size_t k = 0; k < width; k++) {
            weighted[k] = weights[k] * row[k];
        }
        double pivot = fusion_dot(width, weighted, row);
        double floor = floors != NULL ? floors[j] : ROUNDING_VARIANCE * fusion_factor_entry(n, factor, j, j);
        if (isfinite(pivot) && (pivot <= floor || pivot < DBL_MIN)) {
            continue;
        }
        factor[j * n + j] = pivot;
        for (size_t i = j + 1; i < n; i++) {
            double share = fusion_dot(width, weighted, rows + i * width) / pivot;
            factor[j * n + i] = share;
            if (share != 0) {
                fusion_add_scaled(width, -share, row, rows + i * width);
            }
        }
    }
}

void fusion_factor_from_matrix(size_t n, const double *matrix, double *factor, double *scratch)
{
    double *remainder = scratch;
    double *vectors = remainder + n * n;
    double *weights = vectors + n * n;
    double *scales = weights + n;
    fusion_copy(n * n, matrix, remainder);
    for (size_t i = 0; i < n; i++) {
        scales[i] = matrix[i * n + i];
    }
    size_t rank = fusion_split_matrix(n, remainder, scales, n, vectors, weights, NULL);
    fusion_transpose(rank, n, vectors, remainder);
    fusion_factor_from_rows(n, rank, remainder, weights, NULL, factor, scales);
}

size_t fusion_split_matrix(size_t n, double *matrix, const double *scales, size_t most_terms, double *vectors,
                           double *weights, size_t *pivots)
{
    size_t terms = 0;
    for (; terms < most_terms; terms++) {
        size_t best = n;
        double best_share = 2 * (double)n * DBL_EPSILON;
        for (size_t i = 0; i < n; i++) {
            if (scales[i] >= DBL_MIN && matrix[i * n + i] > best_share * scales[i]) {
                best = i;
                best_share = matrix[i * n + i] / scales[i];
            }
        }
        if (best == n) {
            break;
        }
        double *v = vectors + terms * n;
        weights[terms] = matrix[best * n + best];
        for (size_t i = 0; i < n; i++) {
            v[i] = matrix[best * n + i] / weights[terms];
        }
        for (size_t i = 0; i < n; i++) {
            fusion_add_scaled(n, -weights[terms] * v[i], v, matrix + i * n);
            matrix[i * n + best] = 0;
        }
        fusion_zero(n, matrix + best * n);
        if (pivots != NULL) {
            pivots[terms] = best;
        }
    }
    return terms;
}

/* Givens rotations without square roots (Gentleman, 1973). */
void fusion_factor_add(size_t n, double *factor, double weight, double *v)
{
    for (size_t j = 0; j < n && weight != 0; j++) {
        double *column = factor + j * n;
        double lead = v[j];
        double pivot = column[j] + weight * lead * lead;
        if (lead == 0 || pivot < DBL_MIN) {
            continue;
        }
        double kept = column[j] / pivot;
        double taken = weight * lead / pivot;
        column[j] = pivot;
        weight *= kept;
        for (size_t i = j + 1; i < n; i++) {
            double entry = v[i];
            v[i] = entry - lead * column[i];
            column[i] = kept * column[i] + taken * entry;
        }
    }
}

double fusion_factor_update(size_t n, double *factor, const double *h, double variance, double *gain)
{
    size_t length = n; /* columns past the last entry of h are untouched */
    while (length > 0 && h[length - 1] == 0) {
        length--;
    }
    double total = variance;
    fusion_zero(n, gain);
    for (size_t j = length; j-- > 0;) {
        double *column = factor + j * n;
        double seen = h[j] + fusion_dot(length - j - 1, column + j + 1, h + j + 1); /* (L'h)_j */
        double spread = column[j] * seen;
        double before = total;
        total += seen * spread;
        if (total < DBL_MIN) {
            total = before;
            continue;
        }
        double pull = before > 0 ? seen / before : 0;
        column[j] *= before / total;
        gain[j] = spread;
        for (size_t i = j + 1; i < n; i++) {
            double entry = column[i];
            column[i] = entry - pull * gain[i];
            gain[i] += entry * spread;
        }
    }
    for (size_t i = 0; i < n && total > 0; i++) {
        gain[i] /= total;
    }
    return total;
}

void fusion_factor_solve(size_t n, const double *factor, double *v)
{
    for (size_t j = 0; j < n; j++) {
        fusion_add_scaled(n - j - 1, -v[j], factor + j * n + j + 1, v + j + 1);
    }
}

void fusion_factor_solve_transposed(size_t n, const double *factor, double *v)
{
    for (size_t j = n; j-- > 0;) {
        v[j] -= fusion_dot(n - j - 1, factor + j * n + j + 1, v + j + 1);
    }
}

double fusion_factor_distance(size_t n, const double *factor, double *v)
{
    fusion_factor_solve(n, factor, v);
    double sum = 0;
    for (size_t i = 0; i < n; i++) {
        sum += factor[i * n + i] > 0 ? v[i] * v[i] / factor[i * n + i] : 0;
    }
    return sum;
}

void fusion_factor_column(size_t n, const double *factor, size_t j, size_t length, double *column)
{
    fusion_copy(length, factor + j * n, column);
    if (j < length) {
        column[j] = 1;
    }
}

double fusion_factor_entry(size_t n, const double *factor, size_t i, size_t j)
{
    size_t low = i < j ? i : j;
    size_t high = i < j ? j : i;
    double sum = factor[low * n + low] * (low == high ? 1 : factor[low * n + high]);
    for (size_t k = 0; k < low; k++) {
        sum += factor[k * n + k] * factor[k * n + low] * factor[k * n + high];
    }
    return sum;
}

double fusion_factor_variance(size_t n, const double *factor, const double *h)
{
    double sum = 0;
    for (size_t j = 0; j < n; j++) {
        double seen = h[j] + fusion_dot(n - j - 1, factor + j * n + j + 1, h + j + 1);
        sum += factor[j * n + j] * seen * seen;
    }
    return sum;
}

void fusion_factor_block(size_t n, const double *factor, size_t first, size_t m, double *matrix)
{
    for (size_t i = 0; i < m; i++) {
        for (size_t j = 0; j <= i; j++) {
            matrix[i * m + j] = matrix[j * m + i] = fusion_factor_entry(n, factor, first + i, first + j);
        }
    }
}

double fusion_factor_log_determinant(size_t n, const double *factor)
{
    double sum = 0;
    for (size_t j = 0; j < n; j++) {
        sum += factor[j * n + j] > 0 ? log(factor[j * n + j]) : 0;
    }
    return sum;
}

void fusion_factor_scale(size_t n, double *factor, double scale)
{
    for (size_t j = 0; j < n; j++) {
        factor[j * n + j] *= scale;
    }
}

void fusion_factor_pack(size_t n, const double *factor, size_t m, double *triangle)
{
    for (size_t i = 0; i < m; i++) {
        for (size_t j = 0; j <= i; j++) {
            *triangle++ = factor[j * n + i];
        }
    }
}

void fusion_factor_unpack(size_t n, const double *triangle, double *factor)
{
    fusion_zero(n * n, factor);
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j <= i; j++) {
            factor[j * n + i] = *triangle++;
        }
    }
}
