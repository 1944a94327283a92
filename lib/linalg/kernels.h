/* Tuned versions of the filter's two steps, for an estimate as its mean followed by its factor (linalg/factor.h).
 *
 * They are the algorithms of factor.c, unrolled for each small size and compiled for each kind of processor. They take
 * only the ordinary case: at anything singular or not finite they decline, change nothing, and leave it to factor.c. */
#ifndef FUSION_LINALG_KERNELS_H
#define FUSION_LINALG_KERNELS_H

#include <stdbool.h>
#include <stddef.h>

/* x' = F x + b + w, laid out for the kernels. Each array has columns of fusion_padded(n) numbers, zero beyond n. */
typedef struct {
    double *transition;    /* F, n columns */
    double *noise;         /* the L of w's covariance with its ones, n columns */
    double *noise_weights; /* its D */
    double *shift;         /* b */
} fusion_step;

/* Scalar measurements with independent noise. Their residuals are about the estimate's mean. */
typedef struct {
    size_t count;
    double *rows; /* count x n */
    double *residuals;
    double *variances;
} fusion_observation;

typedef enum {
    FUSION_KERNEL_DONE,
    FUSION_KERNEL_REFUSED, /* the NIS is above the limit */
    FUSION_KERNEL_DECLINED,
} fusion_kernel_result;

typedef struct {
    /* x = F x + b, or the given mean unless that is NULL; and P = F P F' + Q. Returns false if it declines. */
    bool (*predict)(size_t n, const fusion_step *step, const double *mean, double *estimate, double *scratch);
    /* Unless it declines, sets the NIS, and each measurement's variance given those before it. */
    fusion_kernel_result (*update)(size_t n, const fusion_observation *observation, double nis_limit, double *estimate,
                                   double *nis, double *variances, double *scratch);
} fusion_kernels;

static inline size_t fusion_padded(size_t n)
{
    return (n + 3) / 4 * 4;
}

static inline size_t fusion_kernel_scratch(size_t n)
{
    return (3 * n + 80) * fusion_padded(n);
}

/* The fastest for this size on this processor. */
fusion_kernels fusion_best_kernels(size_t n);

/* Each kind by itself, for tests and the benchmark. The AVX2 functions are NULL where the processor lacks it. */
fusion_kernels fusion_portable_kernels(size_t n);
fusion_kernels fusion_avx2_kernels(size_t n);
bool fusion_lapack_predict(size_t n, const fusion_step *step, const double *mean, double *estimate, double *scratch);

void fusion_step_init(fusion_step *step, size_t n);
void fusion_step_clear(fusion_step *step);

/* From F by rows, and the factor of Q. Leaves b alone. */
void fusion_step_set(fusion_step *step, size_t n, const double *transition, const double *noise_factor);

#endif
