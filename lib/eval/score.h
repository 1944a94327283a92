/* How near estimates come to a target, and whether their covariance says so. The target is the truth, or without one
 * the estimate of an exact method. */
#ifndef FUSION_EVAL_SCORE_H
#define FUSION_EVAL_SCORE_H

#include "eval/correlated_mean.h"
#include "filter/estimate.h"
#include "filter/innovation.h"
#include "model/system.h"

/* The states whose errors count, by their indices. */
typedef struct {
    size_t count;
    size_t states[FUSION_MAX_STATES];
} fusion_scored_states;

/* Sums over a series of estimates. Starts as zeros. */
typedef struct {
    fusion_block_mean squared_error;               /* over the scored states */
    fusion_block_mean variance;                    /* the same, as the estimate claims it */
    double state_errors[FUSION_MAX_STATES];        /* squared, per scored state */
    fusion_block_mean nees;                        /* per degree of freedom */
    fusion_block_mean whitened[FUSION_MAX_STATES]; /* the errors whose squares make that */
    fusion_block_mean nis;
    uint64_t innovations;
    uint64_t refused; /* of those, beyond their gate */
    uint64_t restarts;
} fusion_score;

/* In each of these, `place` is how far along the series the term lies, from 0 to 1. `error` is the estimate less its
 * target, for all states. */
void fusion_score_add_error(fusion_score *score, double place, const fusion_scored_states *scored,
                            const fusion_estimate *estimate, const double *error);

/* Adds e' P^-1 e over the m scored states. A direction in which P is singular is no degree of freedom.
 * `work` has room for 4 m^2 + 2 m numbers. */
void fusion_score_add_nees(fusion_score *score, double place, const fusion_scored_states *scored,
                           const fusion_estimate *estimate, const double *error, double *work);

/* The NIS is taken against the mean that the sensor's gate leaves it, so it is 1 for a right filter with any gate. */
void fusion_score_add_innovation(fusion_score *score, double place, const fusion_sensor *sensor,
                                 const fusion_innovation *innovation);

/* The root mean square error: of all scored states together, and of one by its place among them. */
double fusion_score_rmse(const fusion_score *score);
double fusion_score_state_rmse(const fusion_score *score, size_t index);

#endif
