#include "linalg/spectrum.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <lapacke.h>
#include <math.h>
#include <stdlib.h>

/* An eigenvalue of a correlation matrix within this of zero counts as zero. Numbers typed with twelve digits
 * come this close to a singular matrix from either side. */
#define ZERO_EIGENVALUE 1e-11

/* Fills `scaled` with the correlations. Returns false if the diagonal alone shows the matrix to be indefinite. */
static bool scale_to_unit_diagonal(size_t n, const double *matrix, double *scaled)
{
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++) {
            double scale = sqrt(matrix[i * n + i]) * sqrt(matrix[j * n + j]);
            if (isnan(scale) || (scale == 0 && matrix[i * n + j] != 0)) {
                return false;
            }
            scaled[i * n + j] = scale > 0 ? matrix[i * n + j] / scale : 0;
        }
    }
    return fusion_all_finite(n * n, scaled);
}

static bool is_diagonal(size_t n, const double *matrix)
{
    for (size_t i = 0; i < n * n; i++) {
        if (i % (n + 1) != 0 && matrix[i] != 0) {
            return false;
        }
    }
    return true;
}

/* Destroys the matrix. */
static double smallest_eigenvalue(size_t n, double *matrix)
{
    double smallest = INFINITY;
    if (is_diagonal(n, matrix)) { /* the usual case; a node that never calls LAPACK never pages it in */
        for (size_t i = 0; i < n; i++) {
            smallest = fmin(smallest, matrix[i * n + i]);
        }
        return smallest;
    }
    double *values = fusion_doubles(n);
    lapack_int info = LAPACKE_dsyev(LAPACK_COL_MAJOR, 'N', 'L', (lapack_int)n, matrix, (lapack_int)n, values);
    smallest = info == 0 ? values[0] : -INFINITY;
    free(values);
    return smallest;
}

fusion_definiteness fusion_classify(size_t n, const double *matrix)
{
    double *scaled = fusion_doubles(n * n);
    double smallest = scale_to_unit_diagonal(n, matrix, scaled) ? smallest_eigenvalue(n, scaled) : -INFINITY;
    free(scaled);
    if (smallest < -ZERO_EIGENVALUE) {
        return FUSION_INDEFINITE;
    }
    return smallest > ZERO_EIGENVALUE ? FUSION_DEFINITE : FUSION_SEMI_DEFINITE;
}

double fusion_spectral_radius(size_t n, const double *matrix)
{
    double *copy = fusion_doubles(n * n + 2 * n);
    double *real = copy + n * n;
    double *imaginary = real + n;
    fusion_copy(n * n, matrix, copy);
    lapack_int size = (lapack_int)n;
    lapack_int info = LAPACKE_dgeev(LAPACK_COL_MAJOR, 'N', 'N', size, copy, size, real, imaginary, NULL, 1, NULL, 1);
    double radius = 0;
    for (size_t i = 0; i < n; i++) {
        radius = fmax(radius, hypot(real[i], imaginary[i]));
    }
    free(copy);
    return info == 0 ? radius : NAN;
}
