/* What the kernels' three sizes share. The file that compiles them defines LANES, the numbers in one vector. */
#ifndef FUSION_LINALG_KERNELS_COMMON_H
#define FUSION_LINALG_KERNELS_COMMON_H

#include "linalg/kernels.h"

#include <float.h>
#include <string.h>

#ifdef FUSION_SANITIZED /* unrolled and instrumented, the kernels would take minutes to compile */
#define UNROLL
#else
#define UNROLL _Pragma("GCC unroll 18")
#endif
#define INLINE static inline __attribute__((always_inline))

/* A pivot below this share of its row's variance may be mere rounding, which factor.c decides. */
#define LEAST_PIVOT_SHARE 1e-28
#define LEAST_VARIANCE 1e-290

typedef double vector __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double)), may_alias));

/* Block b of a padded column. */
#define BLOCK(column, b) (((vector *)(column))[b])

INLINE bool is_ordinary(double pivot, double variance, double mean)
{
    return (pivot > LEAST_PIVOT_SHARE * variance + LEAST_VARIANCE) & (variance + 0 * mean < DBL_MAX / 1024);
}

/* An update cannot make a variance larger, so all is finite if `check`, the sum of all that was computed, is. */
INLINE fusion_kernel_result verdict(double least_noise, double check, double nis, double nis_limit)
{
    if (!(least_noise > LEAST_VARIANCE) || 0 * (check + nis) != 0) {
        return FUSION_KERNEL_DECLINED;
    }
    return nis > nis_limit ? FUSION_KERNEL_REFUSED : FUSION_KERNEL_DONE;
}

INLINE double sum_lanes(const vector *v)
{
    return LANES == 2 ? (*v)[0] + (*v)[1] : ((*v)[0] + (*v)[2 % LANES]) + ((*v)[1] + (*v)[3 % LANES]);
}

INLINE double dot_blocks(size_t first, size_t end, const double *a, const double *b)
{
    vector sum = {0};
    for (size_t block = first; block < end; block++) {
        sum += BLOCK(a, block) * BLOCK(b, block);
    }
    return sum_lanes(&sum);
}

#endif
