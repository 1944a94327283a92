/* Kernels for up to SMALL states. Inlined for one size, every loop unrolls, and the estimate lives in registers. */
#ifndef FUSION_LINALG_KERNELS_SMALL_H
#define FUSION_LINALG_KERNELS_SMALL_H

#include "linalg/kernels_common.h"

#define SMALL 9
#define SMALL_BLOCKS ((SMALL + LANES - 1) / LANES)

/* Weighted Gram-Schmidt on the rows of [F L, V], held as columns, so that no sum runs across a vector. V is
 * triangular, so its column k joins only at row k. */
INLINE bool predict_small(const size_t n, const fusion_step *step, const double *mean, double *estimate)
{
    const size_t blocks = (n + LANES - 1) / LANES;
    double *factor = estimate + n;
    vector columns[2 * SMALL][SMALL_BLOCKS];
    vector shares[SMALL][SMALL_BLOCKS];
    vector moved[SMALL_BLOCKS];
    vector variances[SMALL_BLOCKS];
    double pivots[SMALL];
    UNROLL
    for (size_t b = 0; b < blocks; b++) {
        moved[b] = BLOCK(step->shift, b);
        variances[b] = (vector){0};
        UNROLL
        for (size_t k = 0; k < n; k++) {
            columns[k][b] = BLOCK(step->transition + k * fusion_padded(n), b);
            columns[n + k][b] = BLOCK(step->noise + k * fusion_padded(n), b);
            moved[b] += estimate[k] * columns[k][b];
            UNROLL
            for (size_t i = k + 1; i < n; i++) {
                columns[k][b] += factor[k * n + i] * BLOCK(step->transition + i * fusion_padded(n), b);
            }
        }
    }
    UNROLL
    for (size_t j = 0; j < n; j++) {
        double entries[2 * SMALL];
        vector sums[2][SMALL_BLOCKS] = {0};
        UNROLL
        for (size_t k = 0; k <= n + j; k++) {
            entries[k] = columns[k][j / LANES][j % LANES];
            double weight = k < n ? factor[k * n + k] : step->noise_weights[k - n];
            UNROLL
            for (size_t b = j / LANES; b < blocks; b++) {
                sums[k % 2][b] += entries[k] * (weight * columns[k][b]);
            }
        }
        pivots[j] = sums[0][j / LANES][j % LANES] + sums[1][j / LANES][j % LANES];
        UNROLL
        for (size_t b = j / LANES; b < blocks; b++) {
            shares[j][b] = (sums[0][b] + sums[1][b]) / pivots[j];
            variances[b] += shares[j][b] * (sums[0][b] + sums[1][b]);
            UNROLL
            for (size_t k = 0; k <= n + j; k++) {
                columns[k][b] -= entries[k] * shares[j][b];
            }
        }
    }
    bool ordinary = true;
    UNROLL
    for (size_t j = 0; j < n; j++) {
        ordinary &= is_ordinary(pivots[j], variances[j / LANES][j % LANES],
                                mean != NULL ? mean[j] : moved[j / LANES][j % LANES]);
    }
    if (!ordinary) {
        return false;
    }
    UNROLL
    for (size_t j = 0; j < n; j++) {
        estimate[j] = mean != NULL ? mean[j] : moved[j / LANES][j % LANES];
        factor[j * n + j] = pivots[j];
        UNROLL
        for (size_t i = j + 1; i < n; i++) {
            factor[j * n + i] = shares[j][i / LANES][i % LANES];
        }
    }
    return true;
}

/* Bierman's update by one measurement, of the factor alone. Returns the variance s, and leaves s times the gain. */
INLINE double update_one_small(const size_t n, const double *h, double total, double factor[SMALL][SMALL], double *gain)
{
    double inverse = 0;
    UNROLL
    for (size_t back = 1; back <= n; back++) {
        size_t j = n - back;
        double seen = h[j];
        UNROLL
        for (size_t i = j + 1; i < n; i++) {
            seen += factor[j][i] * h[i];
        }
        double spread = factor[j][j] * seen;
        double pull = seen * inverse;
        double before = total;
        total += seen * spread;
        inverse = 1 / total;
        factor[j][j] *= before * inverse;
        gain[j] = spread;
        UNROLL
        for (size_t i = j + 1; i < n; i++) {
            double entry = factor[j][i];
            factor[j][i] = entry - pull * gain[i];
            gain[i] += entry * spread;
        }
    }
    return total;
}

INLINE fusion_kernel_result update_small(const size_t n, const fusion_observation *observation, double nis_limit,
                                         double *estimate, double *nis, double *variances)
{
    double factor[SMALL][SMALL];
    double change[SMALL] = {0};
    double sum = 0;
    double check = 0;
    double least_noise = 1;
    UNROLL
    for (size_t j = 0; j < n; j++) {
        UNROLL
        for (size_t i = j; i < n; i++) {
            factor[j][i] = estimate[n + j * n + i];
        }
    }
    for (size_t k = 0; k < observation->count; k++) {
        const double *h = observation->rows + k * n;
        double gain[SMALL];
        double residual = observation->residuals[k];
        double noise = observation->variances[k];
        double variance = update_one_small(n, h, noise, factor, gain);
        UNROLL
        for (size_t i = 0; i < n; i++) {
            residual -= h[i] * change[i];
        }
        double weighted = residual / variance;
        UNROLL
        for (size_t i = 0; i < n; i++) {
            change[i] += weighted * gain[i];
        }
        sum += weighted * residual;
        check += variance;
        variances[k] = variance;
        least_noise = noise < least_noise ? noise : least_noise;
    }
    UNROLL
    for (size_t j = 0; j < n; j++) {
        double squares = change[j] += estimate[j];
        UNROLL
        for (size_t i = j + 1; i < n; i++) {
            squares += factor[j][i] * factor[j][i];
        }
        check += squares;
    }
    *nis = sum;
    fusion_kernel_result result = verdict(least_noise, check, sum, nis_limit);
    if (result == FUSION_KERNEL_DONE) {
        UNROLL
        for (size_t j = 0; j < n; j++) {
            estimate[j] = change[j];
            UNROLL
            for (size_t i = j; i < n; i++) {
                estimate[n + j * n + i] = factor[j][i];
            }
        }
    }
    return result;
}

#endif
