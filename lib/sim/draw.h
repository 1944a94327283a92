/* Draws from Gaussian distributions. */
#ifndef FUSION_SIM_DRAW_H
#define FUSION_SIM_DRAW_H

#include "base/random.h"

/* x += L sqrt(D) e, where e is standard normal, for a factor of linalg/factor.h. Does not allocate. */
void fusion_draw_factored(fusion_random *random, size_t n, const double *factor, double *x);

/* The same for a positive semi-definite matrix. */
void fusion_draw(fusion_random *random, size_t n, const double *covariance, double *x);

#endif
