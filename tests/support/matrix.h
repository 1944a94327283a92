/* Plain matrices in long double, for reference results. They share no code with the library. */
#ifndef TESTS_SUPPORT_MATRIX_H
#define TESTS_SUPPORT_MATRIX_H

#include <stddef.h>

typedef struct {
    size_t rows;
    size_t columns;
    long double *entries;
} matrix;

#define AT(m, i, j) ((m).entries[(i) * (m).columns + (j)])

/* Zeroed memory that lasts until pool_release, as every matrix does. That is also a cmocka teardown. */
void *pool_alloc(size_t count, size_t size);
int pool_release(void **state);
#define pool_test(test) cmocka_unit_test_teardown(test, pool_release)

matrix zeros(size_t rows, size_t columns);
matrix identity(size_t n);
matrix matrix_of(size_t rows, size_t columns, const double *entries);
double *doubles_of(matrix a);

matrix plus(matrix a, matrix b);
matrix minus(matrix a, matrix b);
matrix scaled(long double scale, matrix a);
matrix times(matrix a, matrix b);
matrix transposed(matrix a);
matrix sandwiched(matrix a, matrix s); /* A S A' */

matrix block_of(matrix a, size_t row, size_t column, size_t rows, size_t columns);
void set_block(matrix a, size_t row, size_t column, matrix block);

/* For a symmetric positive semi-definite matrix: its inverse, or a generalised one if it is singular. */
matrix inverse(matrix a);

/* L with L L' = A. Where A is singular, L has a column of zeros. */
matrix cholesky(matrix a);

long double trace_of(matrix a);
long double determinant(matrix a); /* of a symmetric positive semi-definite matrix */
matrix exponential(matrix a);

#endif
