/* The kernels of every size. A file that defines LANES and includes this compiles them, and gets kernels_for(n). */
#ifndef FUSION_LINALG_KERNELS_TEMPLATE_H
#define FUSION_LINALG_KERNELS_TEMPLATE_H

#include "linalg/kernels_large.h"
#include "linalg/kernels_medium.h"
#include "linalg/kernels_small.h"

#define SIZED_KERNELS(kind, name, ...)                                                                                 \
    static bool predict_##name(size_t n, const fusion_step *step, const double *mean, double *estimate,                \
                               double *scratch)                                                                        \
    {                                                                                                                  \
        (void)n, (void)scratch;                                                                                        \
        return predict_##kind(__VA_ARGS__, step, mean, estimate);                                                      \
    }                                                                                                                  \
    static fusion_kernel_result update_##name(size_t n, const fusion_observation *observation, double nis_limit,       \
                                              double *estimate, double *nis, double *variances, double *scratch)       \
    {                                                                                                                  \
        (void)n, (void)scratch;                                                                                        \
        return update_##kind(__VA_ARGS__, observation, nis_limit, estimate, nis, variances);                           \
    }

SIZED_KERNELS(small, 1, 1)
SIZED_KERNELS(small, 2, 2)
SIZED_KERNELS(small, 3, 3)
SIZED_KERNELS(small, 4, 4)
SIZED_KERNELS(small, 5, 5)
SIZED_KERNELS(small, 6, 6)
SIZED_KERNELS(small, 7, 7)
SIZED_KERNELS(small, 8, 8)
SIZED_KERNELS(small, 9, 9)
SIZED_KERNELS(medium, to_12, 12, n)
SIZED_KERNELS(medium, to_16, 16, n)

INLINE fusion_kernels kernels_for(size_t n)
{
    static const fusion_kernels small[SMALL] = {
        {predict_1, update_1}, {predict_2, update_2}, {predict_3, update_3},
        {predict_4, update_4}, {predict_5, update_5}, {predict_6, update_6},
        {predict_7, update_7}, {predict_8, update_8}, {predict_9, update_9},
    };
    if (n > MEDIUM) {
        return (fusion_kernels){predict_large, update_large};
    }
    if (n > SMALL) {
        return n > 12 ? (fusion_kernels){predict_to_16, update_to_16} : (fusion_kernels){predict_to_12, update_to_12};
    }
    return small[n - 1];
}

#endif
