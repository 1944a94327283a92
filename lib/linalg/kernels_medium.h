/* Kernels for up to MEDIUM states. Inlined for one padded size, a column lives in registers, and the loops over the
 * columns stay loops, since unrolled they would no longer fit the processor's cache of decoded instructions. */
#ifndef FUSION_LINALG_KERNELS_MEDIUM_H
#define FUSION_LINALG_KERNELS_MEDIUM_H

#include "linalg/kernels_common.h"

#define MEDIUM 16
#define MEDIUM_BLOCKS (MEDIUM / LANES)
#define FOR_BLOCKS(b, first)                                                                                           \
    UNROLL                                                                                                             \
    for (size_t b = (first); (b) < padded / LANES; (b)++)

typedef struct {
    double at[MEDIUM];
} __attribute__((aligned(32))) medium_column;

/* Puts [F L, V] into the columns and [D, w] into the weights, and F x + b into `moved`. */
INLINE void spread_medium(const size_t padded, size_t n, const fusion_step *step, const double *estimate,
                          medium_column *columns, double *weights, double *moved)
{
    const double *factor = estimate + n;
    vector mean[MEDIUM_BLOCKS];
    FOR_BLOCKS (b, 0) {
        mean[b] = BLOCK(step->shift, b);
    }
    for (size_t k = 0; k < n; k++) {
        vector sums[MEDIUM_BLOCKS];
        FOR_BLOCKS (b, 0) {
            sums[b] = BLOCK(step->transition + k * padded, b);
            mean[b] += estimate[k] * sums[b];
            BLOCK(columns[n + k].at, b) = BLOCK(step->noise + k * padded, b);
        }
        for (size_t i = k + 1; i < n; i++) {
            FOR_BLOCKS (b, 0) {
                sums[b] += factor[k * n + i] * BLOCK(step->transition + i * padded, b);
            }
        }
        FOR_BLOCKS (b, 0) {
            BLOCK(columns[k].at, b) = sums[b];
        }
        weights[k] = factor[k * n + k];
        weights[n + k] = step->noise_weights[k];
    }
    FOR_BLOCKS (b, 0) {
        BLOCK(moved, b) = mean[b];
    }
}

/* One pass over the columns takes row j - 1 out of the later rows, and sums the products of row j with them. */
INLINE void sweep_medium(const size_t padded, const size_t first, size_t count, size_t j, medium_column *columns,
                         const double *weights, vector *shares, double *products)
{
    vector sums[MEDIUM_BLOCKS] = {0};
    for (size_t k = 0; k < count; k++) {
        double *column = columns[k].at;
        double former = column[j > 0 ? j - 1 : 0];
        vector rest[MEDIUM_BLOCKS];
        FOR_BLOCKS (b, first) {
            BLOCK(column, b) = rest[b] = BLOCK(column, b) - former * shares[b];
        }
        double weighted = weights[k] * column[j];
        FOR_BLOCKS (b, first) {
            sums[b] += weighted * rest[b];
        }
    }
    FOR_BLOCKS (b, first) {
        BLOCK(products, b) = sums[b];
    }
}

INLINE bool predict_medium(const size_t padded, size_t n, const fusion_step *step, const double *mean, double *estimate)
{
    medium_column columns[2 * MEDIUM];
    medium_column result[MEDIUM];
    medium_column moved;
    medium_column variances = {0};
    double weights[2 * MEDIUM];
    double pivots[MEDIUM];
    vector shares[MEDIUM_BLOCKS] = {0};
    bool ordinary = true;
    spread_medium(padded, n, step, estimate, columns, weights, moved.at);
    mean = mean != NULL ? mean : moved.at;
    FOR_BLOCKS (first, 0) {
        for (size_t j = first * LANES; j < (first + 1) * LANES && j < n; j++) {
            sweep_medium(padded, first, n + j + 1, j, columns, weights, shares, result[j].at);
            pivots[j] = result[j].at[j];
            FOR_BLOCKS (b, first) {
                shares[b] = BLOCK(result[j].at, b) / pivots[j];
                BLOCK(variances.at, b) += shares[b] * BLOCK(result[j].at, b);
                BLOCK(result[j].at, b) = shares[b];
            }
            ordinary &= is_ordinary(pivots[j], variances.at[j], mean[j]);
        }
    }
    for (size_t j = 0; ordinary && j < n; j++) {
        estimate[j] = mean[j];
        memcpy(estimate + n + j * n + j, result[j].at + j, (n - j) * sizeof(double));
        estimate[n + j * n + j] = pivots[j];
    }
    return ordinary;
}

/* Bierman's update by one measurement, on columns of L that have their ones. The columns' products with h come first,
 * as they don't depend on each other. Returns the variance s, and leaves s times the gain. */
INLINE double update_one_medium(const size_t padded, size_t n, const double *h, double total, medium_column *columns,
                                double *pivots, vector *gain)
{
    double seen[MEDIUM];
    double inverse = 0;
    FOR_BLOCKS (first, 0) {
        gain[first] = (vector){0};
        for (size_t j = first * LANES; j < (first + 1) * LANES && j < n; j++) {
            vector sum = {0};
            FOR_BLOCKS (b, first) {
                sum += BLOCK(columns[j].at, b) * BLOCK(h, b);
            }
            seen[j] = sum_lanes(&sum);
        }
    }
    FOR_BLOCKS (back, 0) {
        const size_t first = padded / LANES - 1 - back;
        for (size_t lane = 1; lane <= LANES; lane++) {
            size_t j = (first + 1) * LANES - lane;
            if (j >= n) {
                continue;
            }
            double spread = pivots[j] * seen[j];
            double pull = seen[j] * inverse;
            double before = total;
            total += seen[j] * spread;
            inverse = 1 / total;
            pivots[j] *= before * inverse;
            FOR_BLOCKS (b, first) {
                vector entry = BLOCK(columns[j].at, b);
                BLOCK(columns[j].at, b) = entry - pull * gain[b];
                gain[b] += spread * entry;
            }
        }
    }
    return total;
}

/* Copies n numbers, where padded - 4 < n <= padded, as whole vectors of which the last ones overlap. */
INLINE void copy_medium(const size_t padded, size_t n, const double *from, double *to)
{
    memcpy(to, from, (padded - 4) * sizeof(double));
    memcpy(to + n - 4, from + n - 4, 4 * sizeof(double));
}

INLINE fusion_kernel_result update_medium(const size_t padded, size_t n, const fusion_observation *observation,
                                          double nis_limit, double *estimate, double *nis, double *variances)
{
    double *factor = estimate + n;
    medium_column columns[MEDIUM];
    medium_column h = {0};
    medium_column change = {0};
    double pivots[MEDIUM];
    double check = 0;
    double sum = 0;
    double least_noise = 1;
    for (size_t j = 0; j < n; j++) {
        memset(columns[j].at + padded - 4, 0, 4 * sizeof(double));
        copy_medium(padded, n, factor + j * n, columns[j].at);
        pivots[j] = factor[j * n + j];
        columns[j].at[j] = 1;
    }
    for (size_t k = 0; k < observation->count; k++) {
        vector gain[MEDIUM_BLOCKS];
        double noise = observation->variances[k];
        copy_medium(padded, n, observation->rows + k * n, h.at);
        double residual = observation->residuals[k] - dot_blocks(0, padded / LANES, h.at, change.at);
        variances[k] = update_one_medium(padded, n, h.at, noise, columns, pivots, gain);
        double weighted = residual / variances[k];
        FOR_BLOCKS (b, 0) {
            BLOCK(change.at, b) += weighted * gain[b];
        }
        sum += weighted * residual;
        check += variances[k];
        least_noise = noise < least_noise ? noise : least_noise;
    }
    for (size_t j = 0; j < n; j++) {
        change.at[j] += estimate[j];
        check += change.at[j] + dot_blocks(0, padded / LANES, columns[j].at, columns[j].at);
    }
    *nis = sum;
    fusion_kernel_result result = verdict(least_noise, check, sum, nis_limit);
    for (size_t j = 0; result == FUSION_KERNEL_DONE && j < n; j++) {
        estimate[j] = change.at[j];
        copy_medium(padded, n, columns[j].at, factor + j * n);
        factor[j * n + j] = pivots[j];
    }
    return result;
}

#endif
