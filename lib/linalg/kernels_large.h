/* Kernels for any size. They pass over zeros, of which a large model has many. */
#ifndef FUSION_LINALG_KERNELS_LARGE_H
#define FUSION_LINALG_KERNELS_LARGE_H

#include "linalg/kernels_common.h"

/* to += scale from, over the blocks from `first` on */
INLINE void add_blocks(size_t first, size_t blocks, double scale, const double *from, double *to)
{
    for (size_t b = first; b < blocks; b++) {
        BLOCK(to, b) += scale * BLOCK(from, b);
    }
}

/* to += the sum of scales[k] columns[k], over the blocks from `first` on. Four sums at a time hide the adder's delay.
 */
INLINE void add_columns(size_t first, size_t blocks, size_t count, const double *const *columns, const double *scales,
                        double *to)
{
    size_t b = first;
    for (; b + 4 <= blocks; b += 4) {
        vector sums[4] = {BLOCK(to, b), BLOCK(to, b + 1), BLOCK(to, b + 2), BLOCK(to, b + 3)};
        for (size_t k = 0; k < count; k++) {
            UNROLL
            for (size_t part = 0; part < 4; part++) {
                sums[part] += scales[k] * BLOCK(columns[k], b + part);
            }
        }
        memcpy(to + LANES * b, sums, sizeof sums);
    }
    for (; b < blocks; b++) {
        vector sums[4] = {BLOCK(to, b)};
        size_t k = 0;
        for (; k + 4 <= count; k += 4) {
            UNROLL
            for (size_t part = 0; part < 4; part++) {
                sums[part] += scales[k + part] * BLOCK(columns[k + part], b);
            }
        }
        for (; k < count; k++) {
            sums[0] += scales[k] * BLOCK(columns[k], b);
        }
        BLOCK(to, b) = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }
}

#define MOST_COLUMNS 512

/* Column k of F L. Where the model's parts are independent, as a tracker's axes are, most of L is zero. */
INLINE void spread_column(size_t n, const fusion_step *step, const double *factor, size_t k, double *column)
{
    const size_t padded = fusion_padded(n);
    const double *used[MOST_COLUMNS];
    double scales[MOST_COLUMNS];
    size_t count = 0;
    for (size_t i = k + 1; i < n; i++) {
        used[count] = step->transition + i * padded;
        scales[count] = factor[k * n + i];
        count += factor[k * n + i] != 0;
    }
    memcpy(column, step->transition + k * padded, padded * sizeof(double));
    add_columns(0, padded / LANES, count, used, scales, column);
}

/* Takes row j out of the later rows, in the columns where it is not zero. Returns its pivot. */
INLINE double eliminate_row(size_t n, size_t j, double *columns, const double *weights, double *shares,
                            double *variances)
{
    const size_t padded = fusion_padded(n);
    const double *used[MOST_COLUMNS];
    double scales[MOST_COLUMNS];
    size_t count = 0;
    for (size_t k = 0; k <= n + j; k++) {
        used[count] = columns + k * padded;
        scales[count] = weights[k] * columns[k * padded + j];
        count += weights[k] * columns[k * padded + j] != 0;
    }
    memset(shares, 0, padded * sizeof(double));
    add_columns(j / LANES, padded / LANES, count, used, scales, shares);
    double pivot = shares[j];
    for (size_t b = j / LANES; b < padded / LANES; b++) {
        vector sum = BLOCK(shares, b);
        BLOCK(shares, b) = sum / pivot;
        BLOCK(variances, b) += sum * BLOCK(shares, b);
    }
    for (size_t k = 0; k < count; k++) {
        add_blocks((j + 1) / LANES, padded / LANES, -used[k][j], shares, (double *)used[k]);
    }
    return pivot;
}

static bool predict_large(size_t n, const fusion_step *step, const double *mean, double *estimate, double *scratch)
{
    const size_t padded = fusion_padded(n);
    double *factor = estimate + n;
    double *columns = scratch;
    double *shares = columns + 2 * n * padded;
    double *weights = shares + n * padded;
    double *moved = weights + 2 * padded;
    double *variances = moved + padded;
    if (2 * n > MOST_COLUMNS) {
        return false;
    }
    memcpy(columns + n * padded, step->noise, n * padded * sizeof(double));
    memcpy(weights + n, step->noise_weights, n * sizeof(double));
    memcpy(moved, mean != NULL ? mean : step->shift, (mean != NULL ? n : padded) * sizeof(double));
    memset(variances, 0, padded * sizeof(double));
    for (size_t k = 0; k < n; k++) {
        weights[k] = factor[k * n + k];
        spread_column(n, step, factor, k, columns + k * padded);
        add_blocks(0, mean != NULL ? 0 : padded / LANES, estimate[k], step->transition + k * padded, moved);
    }
    for (size_t j = 0; j < n; j++) {
        double pivot = eliminate_row(n, j, columns, weights, shares + j * padded, variances);
        if (!is_ordinary(pivot, variances[j], moved[j])) {
            return false;
        }
        shares[j * padded + j] = pivot;
    }
    memcpy(estimate, moved, n * sizeof(double));
    for (size_t j = 0; j < n; j++) {
        memcpy(factor + j * n + j, shares + j * padded + j, (n - j) * sizeof(double));
    }
    return true;
}

/* Bierman's update by one measurement, on padded columns of L that have their ones. Columns that the measurement does
 * not see are passed over. */
INLINE double update_one_large(size_t n, const double *h, double total, double *columns, double *pivots, double *gain)
{
    const size_t padded = fusion_padded(n);
    size_t length = n;
    while (length > 0 && h[length - 1] == 0) {
        length--;
    }
    double inverse = 0;
    memset(gain, 0, padded * sizeof(double));
    for (size_t j = length; j-- > 0;) {
        double *column = columns + j * padded;
        double seen = dot_blocks(j / LANES, (length + LANES - 1) / LANES, column, h);
        if (seen == 0) {
            continue;
        }
        double spread = pivots[j] * seen;
        double pull = seen * inverse;
        double before = total;
        total += seen * spread;
        inverse = 1 / total;
        pivots[j] *= before * inverse;
        for (size_t b = j / LANES; b < padded / LANES; b++) {
            vector entry = BLOCK(column, b);
            BLOCK(column, b) = entry - pull * BLOCK(gain, b);
            BLOCK(gain, b) += spread * entry;
        }
    }
    return total;
}

static fusion_kernel_result update_large(size_t n, const fusion_observation *observation, double nis_limit,
                                         double *estimate, double *nis, double *variances, double *scratch)
{
    const size_t padded = fusion_padded(n);
    double *factor = estimate + n;
    double *columns = scratch;
    double *pivots = columns + n * padded;
    double *change = pivots + padded;
    double *h = change + padded;
    double *gain = h + padded;
    double check = 0;
    double least_noise = 1;
    memset(change, 0, 2 * padded * sizeof(double));
    for (size_t j = 0; j < n; j++) {
        memset(columns + (j + 1) * padded - 4, 0, 4 * sizeof(double));
        memcpy(columns + j * padded, factor + j * n, n * sizeof(double));
        pivots[j] = factor[j * n + j];
        columns[j * padded + j] = 1;
    }
    *nis = 0;
    for (size_t k = 0; k < observation->count; k++) {
        double noise = observation->variances[k];
        memcpy(h, observation->rows + k * n, n * sizeof(double));
        double residual = observation->residuals[k] - dot_blocks(0, padded / LANES, h, change);
        variances[k] = update_one_large(n, h, noise, columns, pivots, gain);
        add_blocks(0, padded / LANES, residual / variances[k], gain, change);
        *nis += residual * residual / variances[k];
        check += variances[k];
        least_noise = noise < least_noise ? noise : least_noise;
    }
    for (size_t j = 0; j < n; j++) {
        change[j] += estimate[j];
        check += change[j] + dot_blocks(j / LANES, padded / LANES, columns + j * padded, columns + j * padded);
    }
    fusion_kernel_result result = verdict(least_noise, check, *nis, nis_limit);
    for (size_t j = 0; result == FUSION_KERNEL_DONE && j < n; j++) {
        estimate[j] = change[j];
        memcpy(factor + j * n + j, columns + j * padded + j, (n - j) * sizeof(double));
        factor[j * n + j] = pivots[j];
    }
    return result;
}

#endif
