/* How unlikely a recording is, at a point of the unknowns: one pass of the filter over its samples.
 *
 * An innovation is Gaussian, or with its sensor's outlier share it comes from a density with a Cauchy tail and a hollow
 * fuser. The filter takes each sample by the probability that it is no outlier. The shares are fitted too, so on clean
 * data this becomes the Gaussian likelihood, and needs no correction. */
#ifndef FUSION_TUNE_LIKELIHOOD_H
#define FUSION_TUNE_LIKELIHOOD_H

#include "tune/samples.h"
#include "tune/unknowns.h"

/* Called now and then during the work. `round` counts the steps of the search. */
typedef struct {
    void *context;
    void (*tick)(void *context, size_t round, double share_of_pass);
} fusion_tune_watcher;

typedef struct {
    fusion_unknowns unknowns;
    const fusion_samples *samples;
    fusion_tune_watcher watcher;
    size_t round;
    double *outlier_shares; /* per sensor */
} fusion_problem;

/* Sums over one sensor's samples. */
typedef struct {
    size_t samples;
    double outliers; /* each sample's probability of being one */
    double nis;
    size_t degrees;
    size_t pairs;     /* of one value's successive innovations */
    double agreement; /* the products of their signs */
} fusion_tally;

/* What a pass is to give beyond the cost. Each may be NULL. */
typedef struct {
    const bool *skipped;   /* per sample. If given, the filter takes all others in full */
    bool *is_outlier;      /* per sample */
    fusion_tally *tallies; /* per sensor */
    const bool *is_free;   /* per unknown. If given, the next two are set, with zeros for the other unknowns */
    double *gradient;
    double *information; /* the sum of each sample's gradient times its transpose, which estimates Fisher's */
} fusion_pass;

typedef struct {
    double value;    /* minus the log-likelihood, up to a constant */
    size_t failures; /* of predictions and updates, which add nothing to the value */
} fusion_cost;

fusion_cost fusion_cost_at(const fusion_problem *problem, const double *point, fusion_pass pass);

/* How many past steps the filter needs for the windows. */
size_t fusion_window_depth(const fusion_system *system);

#endif
