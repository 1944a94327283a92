/* The prediction for large estimates: the QR of [F L D^1/2, V w^1/2]' has R'R = F P F' + Q. */
#include "linalg/kernels.h"

#include "linalg/dense.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>

#define BLOCK 16

/* Householder's QR is accurate relative to a row's whole variance, so it cannot be trusted with a smaller share. */
#define LEAST_PIVOT_SHARE 1e-8

/* R is upper triangular, column by column. Its column i is row i of L D^1/2. */
static bool is_well_conditioned(size_t n, const double *r)
{
    for (size_t i = 0; i < n; i++) {
        double variance = fusion_dot(i + 1, r + i * n, r + i * n);
        if (!(r[i * n + i] * r[i * n + i] > LEAST_PIVOT_SHARE * variance) || !isfinite(variance)) {
            return false;
        }
    }
    return true;
}

bool fusion_lapack_predict(size_t n, const fusion_step *step, const double *mean, double *estimate, double *scratch)
{
    size_t padded = fusion_padded(n);
    double *factor = estimate + n;
    double *r = scratch; /* starts as the noise's part, which is triangular already */
    double *spread = r + n * n;
    double *moved = spread + n * n;
    double *reflectors = moved + n;
    lapack_int size = (lapack_int)n;
    lapack_int block = size < BLOCK ? size : BLOCK;
    fusion_copy(n, mean != NULL ? mean : step->shift, moved);
    for (size_t k = 0; k < n; k++) {
        double root = sqrt(step->noise_weights[k]);
        for (size_t i = 0; i < n; i++) {
            r[i * n + k] = root * step->noise[k * padded + i];
            spread[i * n + k] = step->transition[k * padded + i];
        }
        fusion_add_scaled(n, mean != NULL ? 0 : estimate[k], step->transition + k * padded, moved);
        reflectors[k] = sqrt(factor[k * n + k]);
    }
    cblas_dtrmm(CblasColMajor, CblasLeft, CblasLower, CblasTrans, CblasUnit, size, size, 1, factor, size, spread, size);
    for (size_t i = 0; i < n; i++) {
        for (size_t k = 0; k < n; k++) {
            spread[i * n + k] *= reflectors[k];
        }
    }
    if (LAPACKE_dtpqrt_work(LAPACK_COL_MAJOR, size, size, 0, block, r, size, spread, size, reflectors, block,
                            reflectors + BLOCK * n) != 0 ||
        !is_well_conditioned(n, r) || !fusion_all_finite(n, moved)) {
        return false;
    }
    fusion_copy(n, moved, estimate);
    for (size_t j = 0; j < n; j++) {
        double root = r[j * n + j];
        factor[j * n + j] = root * root;
        for (size_t i = j + 1; i < n; i++) {
            factor[j * n + i] = r[i * n + j] / root;
        }
    }
    return true;
}
