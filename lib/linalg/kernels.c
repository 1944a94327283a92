#include "linalg/kernels.h"

#include "base/memory.h"

#include <stdlib.h>

/* Where LAPACK's blocked QR overtakes our own loops; tests/bench/run measures around it. */
#define LAPACK_FROM_AVX2 64
#define LAPACK_FROM_PORTABLE 32

fusion_kernels fusion_best_kernels(size_t n)
{
    fusion_kernels kernels = fusion_avx2_kernels(n);
    size_t lapack_from = kernels.predict != NULL ? LAPACK_FROM_AVX2 : LAPACK_FROM_PORTABLE;
    if (kernels.predict == NULL) {
        kernels = fusion_portable_kernels(n);
    }
    if (n >= lapack_from) {
        kernels.predict = fusion_lapack_predict;
    }
    return kernels;
}

void fusion_step_init(fusion_step *step, size_t n)
{
    size_t padded = fusion_padded(n);
    step->transition = fusion_doubles((2 * n + 2) * padded);
    step->noise = step->transition + n * padded;
    step->noise_weights = step->noise + n * padded;
    step->shift = step->noise_weights + padded;
}

void fusion_step_clear(fusion_step *step)
{
    free(step->transition);
}

void fusion_step_set(fusion_step *step, size_t n, const double *transition, const double *noise_factor)
{
    size_t padded = fusion_padded(n);
    for (size_t j = 0; j < n; j++) {
        for (size_t i = 0; i < n; i++) {
            step->transition[j * padded + i] = transition[i * n + j];
            step->noise[j * padded + i] = noise_factor[j * n + i];
        }
        step->noise[j * padded + j] = 1;
        step->noise_weights[j] = noise_factor[j * n + j];
    }
}
