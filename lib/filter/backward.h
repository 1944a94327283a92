/* The backward half of the fixed-interval smoother: an information filter that runs against time.
 *
 * It carries the likelihood of the later samples, given the state. Updating the forward filter's estimate by that gives
 * the estimate of Rauch, Tung and Striebel, in the two-filter form of Mayne, Fraser and Potter. This form inverts no
 * predicted covariance, so it stays exact where one is singular, or spans many orders of magnitude.
 *
 * Each call undoes one step of the forward filter, and is given the point at which that step was linearised. Only
 * fusion_backward_new allocates. */
#ifndef FUSION_FILTER_BACKWARD_H
#define FUSION_FILTER_BACKWARD_H

#include "filter/filter.h"

/* One block without pointers. All zeros is the likelihood of no samples.
 *
 * It is a point x0, and the factor (linalg/factor.h) of the information matrix with one more row, z. So column j stands
 * for the measurement L_j' (x [-] x0) = z_j, of the variance 1 / D_j. */
typedef struct fusion_likelihood fusion_likelihood;

typedef struct fusion_backward fusion_backward;

/* `filter` is borrowed. */
fusion_backward *fusion_backward_new(fusion_filter *filter);
void fusion_backward_destroy(fusion_backward *self);

size_t fusion_likelihood_bytes(const fusion_backward *self);
void fusion_likelihood_forget(fusion_likelihood *likelihood);

/* Goes back over a sample, which is NULL if it was not used. Of `at`, only the time and the mean are read. */
void fusion_backward_update(fusion_backward *self, fusion_likelihood *likelihood, const fusion_estimate *at,
                            size_t sensor, const double *sample);

/* Goes back from an epoch to the time of `at`, which is one step if there are past states. Where the model cannot be
 * evaluated, nothing is carried back. Returns the transition, which lasts until the next call, or NULL if nothing was.
 */
const fusion_transition *fusion_backward_predict(fusion_backward *self, fusion_likelihood *likelihood,
                                                 const fusion_estimate *at, fusion_time epoch);

/* Adds whole turns to a mean's angles, so that they are the nearest to those of the last `at`. */
void fusion_backward_unwrap(const fusion_backward *self, const fusion_likelihood *likelihood, double *mean);

/* Updates an estimate from the earlier samples by the later ones. Its angles count from the last `at`, with any whole
 * turns. */
void fusion_backward_combine(fusion_backward *self, const fusion_likelihood *likelihood, fusion_estimate *estimate);

#endif
