#include "linalg/dense.h"

#include <math.h>

bool fusion_all_finite(size_t n, const double *x)
{
    bool finite = true;
    for (size_t i = 0; i < n; i++) {
        finite &= isfinite(x[i]) != 0;
    }
    return finite;
}

void fusion_identity(size_t n, double *a)
{
    fusion_zero(n * n, a);
    for (size_t i = 0; i < n; i++) {
        a[i * n + i] = 1;
    }
}

void fusion_apply(size_t rows, size_t columns, const double *a, const double *x, double *y)
{
    for (size_t i = 0; i < rows; i++) {
        y[i] = fusion_dot(columns, a + i * columns, x);
    }
}

void fusion_multiply(size_t rows, size_t inner, size_t columns, const double *a, const double *b, double *c)
{
    fusion_zero(rows * columns, c);
    for (size_t i = 0; i < rows; i++) {
        for (size_t k = 0; k < inner; k++) {
            if (a[i * inner + k] != 0) {
                fusion_add_scaled(columns, a[i * inner + k], b + k * columns, c + i * columns);
            }
        }
    }
}

void fusion_transpose(size_t rows, size_t columns, const double *a, double *b)
{
    for (size_t i = 0; i < rows; i++) {
        for (size_t j = 0; j < columns; j++) {
            b[j * rows + i] = a[i * columns + j];
        }
    }
}

void fusion_sandwich(size_t rows, size_t n, const double *a, const double *s, double *c, double *scratch)
{
    fusion_multiply(rows, n, n, a, s, scratch);
    for (size_t i = 0; i < rows; i++) {
        for (size_t j = 0; j <= i; j++) {
            c[i * rows + j] = c[j * rows + i] = fusion_dot(n, scratch + i * n, a + j * n);
        }
    }
}

double fusion_row_sum_norm(size_t n, const double *a)
{
    double norm = 0;
    for (size_t i = 0; i < n; i++) {
        double sum = 0;
        for (size_t j = 0; j < n; j++) {
            sum += fabs(a[i * n + j]);
        }
        norm = sum > norm ? sum : norm;
    }
    return norm;
}
