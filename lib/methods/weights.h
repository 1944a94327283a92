/* The weights of covariance intersection, P^-1 = sum of w_i P_i^-1. They are not negative, and add up to 1. */
#ifndef FUSION_METHODS_WEIGHTS_H
#define FUSION_METHODS_WEIGHTS_H

#include "filter/estimate.h"
#include "methods/options.h"

/* How many numbers of scratch fusion_choose_weights needs. */
size_t fusion_weights_scratch(fusion_weight_rule rule, size_t count, size_t n);

/* For at least one estimate. Does not allocate. */
void fusion_choose_weights(fusion_weight_rule rule, size_t count, const fusion_estimate *const *estimates,
                           double *weights, double *scratch);

#endif
