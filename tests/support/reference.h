/* Each method as a textbook writes it, in long double. */
#ifndef TESTS_SUPPORT_REFERENCE_H
#define TESTS_SUPPORT_REFERENCE_H

#include "support/linear_system.h"

/* A row per epoch, for plain white sensors. A NaN is a missing value. */
beliefs reference_kalman(const linear_system *system, readings samples);
beliefs reference_information_sum(const linear_system *system, readings samples);
beliefs reference_matrix_weights(const linear_system *system, readings samples);
beliefs reference_fast_intersection(const linear_system *system, readings samples);

/* P^-1 = sum of w_i P_i^-1. NULL stands for the fast weights. */
belief intersect(size_t count, const belief *estimates, const double *weights);

/* Batch least squares for a discrete system with any windows and coloured noise: the joint distribution of the states
 * at steps 0 to `steps`, given the samples up to step `known`. */
belief reference_batch(const linear_system *system, readings samples, size_t steps, size_t known);

/* One step's part of that. */
belief batch_step(const linear_system *system, belief batch, size_t step);

/* Fails unless a map's values and deviations at a step are those of the batch. */
void assert_map(const linear_system *system, const fusion_stack_map *map, belief batch, size_t step, matrix mapped);

size_t step_of(fusion_time time);

#endif
