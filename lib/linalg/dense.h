/* Small dense kernels. Matrices are row-major, and no output may overlap an input. None allocates. */
#ifndef FUSION_LINALG_DENSE_H
#define FUSION_LINALG_DENSE_H

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

static inline double fusion_dot(size_t n, const double *a, const double *b)
{
    double sum = 0;
    for (size_t i = 0; i < n; i++) {
        sum += a[i] * b[i];
    }
    return sum;
}

/* y += scale x */
static inline void fusion_add_scaled(size_t n, double scale, const double *restrict x, double *restrict y)
{
    for (size_t i = 0; i < n; i++) {
        y[i] += scale * x[i];
    }
}

static inline void fusion_scale(size_t n, double scale, double *x)
{
    for (size_t i = 0; i < n; i++) {
        x[i] *= scale;
    }
}

static inline void fusion_copy(size_t n, const double *from, double *to)
{
    memcpy(to, from, n * sizeof(double));
}

static inline void fusion_zero(size_t n, double *x)
{
    memset(x, 0, n * sizeof(double));
}

bool fusion_all_finite(size_t n, const double *x);
void fusion_identity(size_t n, double *a);

/* y = A x, for A of rows x columns */
void fusion_apply(size_t rows, size_t columns, const double *a, const double *x, double *y);

/* C = A B, for A of rows x inner and B of inner x columns */
void fusion_multiply(size_t rows, size_t inner, size_t columns, const double *a, const double *b, double *c);

/* B = A', for A of rows x columns */
void fusion_transpose(size_t rows, size_t columns, const double *a, double *b);

/* C = A S A', for A of rows x n and a symmetric S. C is exactly symmetric, and may be S. Scratch: rows * n. */
void fusion_sandwich(size_t rows, size_t n, const double *a, const double *s, double *c, double *scratch);

double fusion_row_sum_norm(size_t n, const double *a);

#endif
