#ifndef FUSION_MODEL_CHI_SQUARE_H
#define FUSION_MODEL_CHI_SQUARE_H

#include <stddef.h>

/* The x below which a chi-square variable lies with the given probability, for 0 < probability < 1. */
double fusion_chi_square_quantile(double probability, size_t degrees);

/* Quickly and roughly, the quantile that is as rare as a normal variable's `deviations` (Wilson and Hilferty). */
double fusion_chi_square_bound(double deviations, size_t degrees);

#endif
