#include "support/matrix.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

#define SINGULAR 1e-15L /* the share of a diagonal entry below which its pivot is zero */

typedef struct pooled {
    struct pooled *next;
    long double data[];
} pooled;

static pooled *pool;

void *pool_alloc(size_t count, size_t size)
{
    pooled *block = fusion_alloc(1, sizeof *block + count * size);
    block->next = pool;
    pool = block;
    return block->data;
}

int pool_release(void **state)
{
    (void)state;
    while (pool != NULL) {
        pooled *next = pool->next;
        free(pool);
        pool = next;
    }
    return 0;
}

matrix zeros(size_t rows, size_t columns)
{
    return (matrix){rows, columns, pool_alloc(rows * columns, sizeof(long double))};
}

matrix identity(size_t n)
{
    matrix a = zeros(n, n);
    for (size_t i = 0; i < n; i++) {
        AT(a, i, i) = 1;
    }
    return a;
}

matrix matrix_of(size_t rows, size_t columns, const double *entries)
{
    matrix a = zeros(rows, columns);
    for (size_t i = 0; i < rows * columns; i++) {
        a.entries[i] = entries[i];
    }
    return a;
}

double *doubles_of(matrix a)
{
    double *entries = pool_alloc(a.rows * a.columns, sizeof(double));
    for (size_t i = 0; i < a.rows * a.columns; i++) {
        entries[i] = (double)a.entries[i];
    }
    return entries;
}

static matrix combination(long double of_a, matrix a, long double of_b, matrix b)
{
    matrix c = zeros(a.rows, a.columns);
    for (size_t i = 0; i < a.rows * a.columns; i++) {
        c.entries[i] = of_a * a.entries[i] + of_b * b.entries[i];
    }
    return c;
}

matrix plus(matrix a, matrix b)
{
    return combination(1, a, 1, b);
}

matrix minus(matrix a, matrix b)
{
    return combination(1, a, -1, b);
}

matrix scaled(long double scale, matrix a)
{
    return combination(scale, a, 0, a);
}

matrix times(matrix a, matrix b)
{
    matrix c = zeros(a.rows, b.columns);
    for (size_t i = 0; i < a.rows; i++) {
        for (size_t k = 0; k < a.columns; k++) {
            long double entry = AT(a, i, k);
            for (size_t j = 0; entry != 0 && j < b.columns; j++) {
                AT(c, i, j) += entry * AT(b, k, j);
            }
        }
    }
    return c;
}

matrix transposed(matrix a)
{
    matrix b = zeros(a.columns, a.rows);
    for (size_t i = 0; i < a.rows; i++) {
        for (size_t j = 0; j < a.columns; j++) {
            AT(b, j, i) = AT(a, i, j);
        }
    }
    return b;
}

matrix sandwiched(matrix a, matrix s)
{
    return times(a, transposed(times(a, s)));
}

matrix block_of(matrix a, size_t row, size_t column, size_t rows, size_t columns)
{
    matrix block = zeros(rows, columns);
    for (size_t i = 0; i < rows; i++) {
        for (size_t j = 0; j < columns; j++) {
            AT(block, i, j) = AT(a, row + i, column + j);
        }
    }
    return block;
}

void set_block(matrix a, size_t row, size_t column, matrix block)
{
    for (size_t i = 0; i < block.rows; i++) {
        for (size_t j = 0; j < block.columns; j++) {
            AT(a, row + i, column + j) = AT(block, i, j);
        }
    }
}

matrix cholesky(matrix a)
{
    matrix l = zeros(a.rows, a.rows);
    for (size_t j = 0; j < a.rows; j++) {
        for (size_t i = j; i < a.rows; i++) {
            long double rest = AT(a, i, j);
            for (size_t k = 0; k < j; k++) {
                rest -= AT(l, i, k) * AT(l, j, k);
            }
            if (i == j && rest <= SINGULAR * AT(a, j, j)) {
                break;
            }
            AT(l, i, j) = i == j ? sqrtl(rest) : rest / AT(l, j, j);
        }
    }
    return l;
}

/* The row not yet used that has the largest share of its diagonal entry left; a.rows if there is none. */
static size_t best_pivot(matrix a, matrix rest, const char *used)
{
    size_t best = a.rows;
    long double best_share = SINGULAR;
    for (size_t i = 0; i < a.rows; i++) {
        if (!used[i] && AT(a, i, i) > 0 && AT(rest, i, i) > best_share * AT(a, i, i)) {
            best = i;
            best_share = AT(rest, i, i) / AT(a, i, i);
        }
    }
    return best;
}

/* Gauss-Jordan in place. The rows and columns that give no pivot become zero. */
matrix inverse(matrix a)
{
    size_t n = a.rows;
    matrix x = scaled(1, a);
    char *used = pool_alloc(n, 1);
    for (size_t k; (k = best_pivot(a, x, used)) < n; used[k] = 1) {
        long double pivot = AT(x, k, k);
        AT(x, k, k) = 1;
        for (size_t j = 0; j < n; j++) {
            AT(x, k, j) /= pivot;
        }
        for (size_t i = 0; i < n; i++) {
            long double share = i != k ? AT(x, i, k) : 0;
            AT(x, i, k) -= share;
            for (size_t j = 0; j < n; j++) {
                AT(x, i, j) -= share * AT(x, k, j);
            }
        }
    }
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++) {
            AT(x, i, j) = used[i] && used[j] ? AT(x, i, j) : 0;
        }
    }
    return x;
}

long double trace_of(matrix a)
{
    long double sum = 0;
    for (size_t i = 0; i < a.rows; i++) {
        sum += AT(a, i, i);
    }
    return sum;
}

long double determinant(matrix a)
{
    matrix l = cholesky(a);
    long double product = 1;
    for (size_t i = 0; i < a.rows; i++) {
        product *= AT(l, i, i) * AT(l, i, i);
    }
    return product;
}

/* Taylor's series, for entries of about 1 at most. */
matrix exponential(matrix a)
{
    matrix term = identity(a.rows);
    matrix sum = term;
    long double largest = 1;
    for (int k = 1; largest > 1e-21L; k++) {
        term = scaled(1.0L / k, times(term, a));
        sum = plus(sum, term);
        largest = 0;
        for (size_t i = 0; i < a.rows * a.rows; i++) {
            largest = fabsl(term.entries[i]) > largest ? fabsl(term.entries[i]) : largest;
        }
    }
    return sum;
}
