/* How unlikely a recording is, at a point of the unknowns: one pass of the filter over its samples.
 *
 * An innovation is Gaussian, or with its sensor's outlier share it comes from a density with a Cauchy tail and a hollow
 * fuser. The filter takes each sample by the probability that it is no outlier. The shares are fitted too, so on clean
 * data this becomes the Gaussian likelihood, and needs no correction. */
#ifndef FUSION_TUNE_LIKELIHOOD_H
#define FUSION_TUNE_LIKELIHOOD_H

#include "tune/samples.h"
#include "tune/unknowns.h"

#define FUSION_PHASES 4 /* thinned passes, each on other samples */
#define FUSION_PARTS 24 /* of a recording */

/* Called now and then during the work. `round` counts the steps of the search. */
typedef struct {
    void *context;
    void (*tick)(void *context, size_t round, double share_of_pass);
} fusion_tune_watcher;

/* A pass takes only the first of a sensor's samples in each `spacing`, with its variances divided by `factor`. */
typedef struct {
    fusion_time spacing; /* 0 to take all */
    double factor;       /* how many samples each then stands for */
} fusion_thinning;

typedef struct {
    fusion_unknowns unknowns;
    const fusion_samples *samples;
    fusion_tune_watcher watcher;
    size_t round;
    double *outlier_shares;          /* per sensor */
    const fusion_thinning *thinning; /* per sensor; NULL for none. A pass is then the mean of FUSION_PHASES passes */
    double *course; /* per sample, a mean to linearise it about in place of the estimate's; may be NULL */
} fusion_problem;

/* Sums over one sensor's samples. */
typedef struct {
    size_t samples;
    double outliers; /* each sample's probability of being one */
    double nis;
    size_t degrees;
    double learnt;                     /* log det S - log det R, halved: what the samples taught the filter, in nats */
    size_t pairs;                      /* of one value's successive innovations */
    double agreement;                  /* the products of their signs */
    double leaning[FUSION_MAX_VALUES]; /* each value's signs */
} fusion_tally;

/* What a pass is to give beyond the cost. Each may be NULL. */
typedef struct {
    const bool *skipped;   /* per sample. If given, the filter takes all others in full */
    bool *is_outlier;      /* per sample */
    fusion_tally *tallies; /* per sensor */
    double *course;        /* per sample, the mean after it */
    double *parts;         /* FUSION_PARTS overlapping shares of the cost, along the recording; added to */
    double *log_spreads;   /* per state, the mean logarithm of its standard deviation; added to */
    const bool *is_free;   /* per unknown. If given, the next two are set, with zeros for the other unknowns */
    double *gradient;
    double *information; /* the sum of each sample's gradient times its transpose, which estimates Fisher's */
} fusion_pass;

typedef struct {
    double value;    /* minus the log-likelihood, up to a constant */
    size_t failures; /* of predictions and updates, which add nothing to the value */
    size_t jumps;    /* that were taken over from the engine */
} fusion_cost;

fusion_cost fusion_cost_at(const fusion_problem *problem, const double *point, fusion_pass pass);

/* How many of a sensor's samples a pass takes at this spacing. */
double fusion_thinned_count(const fusion_samples *samples, size_t sensor, fusion_time spacing);

/* Of a value's successive innovations; NaN without any. */
double fusion_tally_correlation(const fusion_tally *tally);

/* The `course` of a pass at this point; release it with free(). NULL where all sensors are linear, or if it would take
 * more than FUSION_TUNE_MAX_MIB. */
double *fusion_course_at(const fusion_problem *problem, const double *point);

/* How many past steps the filter needs for the windows. */
size_t fusion_window_depth(const fusion_system *system);

#endif
