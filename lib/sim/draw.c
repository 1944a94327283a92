#include "sim/draw.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "linalg/factor.h"

#include <math.h>
#include <stdlib.h>

void fusion_draw_factored(fusion_random *random, size_t n, const double *factor, double *x)
{
    for (size_t j = 0; j < n; j++) {
        double size = sqrt(factor[j * n + j]) * fusion_random_normal(random);
        x[j] += size;
        fusion_add_scaled(n - j - 1, size, factor + j * n + j + 1, x + j + 1);
    }
}

void fusion_draw(fusion_random *random, size_t n, const double *covariance, double *x)
{
    double *factor = fusion_doubles(3 * n * n + 2 * n);
    fusion_factor_from_matrix(n, covariance, factor, factor + n * n);
    fusion_draw_factored(random, n, factor, x);
    free(factor);
}
