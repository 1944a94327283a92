/* Eigenvalues, through LAPACKE. These allocate: they are for checking a system, not for filtering. */
#ifndef FUSION_LINALG_SPECTRUM_H
#define FUSION_LINALG_SPECTRUM_H

#include <stddef.h>

typedef enum {
    FUSION_DEFINITE,
    FUSION_SEMI_DEFINITE,
    FUSION_INDEFINITE,
} fusion_definiteness;

/* Classifies a symmetric matrix, after scaling it to a unit diagonal so that units don't matter. */
fusion_definiteness fusion_classify(size_t n, const double *matrix);

/* The largest magnitude among a square matrix's eigenvalues; NaN if they cannot be found. */
double fusion_spectral_radius(size_t n, const double *matrix);

#endif
