/* Covariances in factored form: P = L D L', with L unit lower triangular and D diagonal and not negative.
 *
 * No operation here can make P indefinite, and the factors keep their accuracy where P itself would need twice the
 * digits. A singular P is a zero in D. The leading rows and columns of a factor are the factor of that marginal.
 *
 * A factor of size n is n * n numbers, column by column: f[j * n + j] is D_j, f[j * n + i] is L_ij for i > j, and
 * the rest is zero. None of these functions allocates. */
#ifndef FUSION_LINALG_FACTOR_H
#define FUSION_LINALG_FACTOR_H

#include <stddef.h>

static inline size_t fusion_triangle_size(size_t n)
{
    return n * (n + 1) / 2;
}

/* Factors W diag(weights) W', for W of n x width (row-major, destroyed), by weighted Gram-Schmidt.
 * D_j becomes zero where it is at most floors[j]; with NULL floors, where it is only rounding. Scratch: width. */
void fusion_factor_from_rows(size_t n, size_t width, double *rows, const double *weights, const double *floors,
                             double *factor, double *scratch);

/* Factors a symmetric positive semi-definite matrix. Scratch: 2 n * n + 2 n. */
void fusion_factor_from_matrix(size_t n, const double *matrix, double *factor, double *scratch);

/* Splits a symmetric positive semi-definite matrix (destroyed) into a sum of weight_k v_k v_k', by pivoted Cholesky.
 * Each v_k is a row of `vectors`, and is 1 at its pivot and 0 at earlier pivots. A pivot's size is taken relative to
 * scales[i], and the split ends where that is only rounding. `pivots` may be NULL. Returns the number of terms. */
size_t fusion_split_matrix(size_t n, double *matrix, const double *scales, size_t most_terms, double *vectors,
                           double *weights, size_t *pivots);

/* P += weight v v', for weight >= 0. Destroys v. */
void fusion_factor_add(size_t n, double *factor, double weight, double *v);

/* Conditions on one scalar measurement h'x with the given noise variance, which may be 0 (Bierman's update):
 * s = h'P h + variance, gain = P h / s, and P -= s gain gain'. Returns s. If s is 0, so is the gain. */
double fusion_factor_update(size_t n, double *factor, const double *h, double variance, double *gain);

/* v = L^-1 v, and v = L^-T v */
void fusion_factor_solve(size_t n, const double *factor, double *v);
void fusion_factor_solve_transposed(size_t n, const double *factor, double *v);

/* v' P^-1 v, over the directions in which P is not singular. Destroys v. */
double fusion_factor_distance(size_t n, const double *factor, double *v);

/* The first `length` entries of column j of L. */
void fusion_factor_column(size_t n, const double *factor, size_t j, size_t length, double *column);

/* P_ij, and h'P h */
double fusion_factor_entry(size_t n, const double *factor, size_t i, size_t j);
double fusion_factor_variance(size_t n, const double *factor, const double *h);

/* The m x m block of P that starts at row and column `first`. */
void fusion_factor_block(size_t n, const double *factor, size_t first, size_t m, double *matrix);

/* log det P, over the directions in which P is not singular. */
double fusion_factor_log_determinant(size_t n, const double *factor);

/* P *= scale */
void fusion_factor_scale(size_t n, double *factor, double scale);

/* The leading m rows as a triangle, row by row, each ending in its D: D_0, L_10, D_1, L_20, L_21, D_2, ... */
void fusion_factor_pack(size_t n, const double *factor, size_t m, double *triangle);
void fusion_factor_unpack(size_t n, const double *triangle, double *factor);

#endif
