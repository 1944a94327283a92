/* Where the standard deviations of a linear system settle. They don't depend on the data, so the engine itself finds
 * them from samples of zero, for any method, window, block and lag. */
#ifndef FUSION_EVAL_STEADY_STATE_H
#define FUSION_EVAL_STEADY_STATE_H

#include "methods/options.h"

/* When a sensor samples. */
typedef struct {
    fusion_time phase; /* its first sample, after the prior's time */
    fusion_time period;
} fusion_sampling;

typedef enum {
    FUSION_TREND_SETTLED,
    FUSION_TREND_GROWING,
    FUSION_TREND_FALLING,
    FUSION_TREND_HOLDS_PRIOR, /* steady, but at a level that another prior changes */
} fusion_deviation_trend;

/* One state's standard deviation, over the rows of the last half of the run. */
typedef struct {
    fusion_deviation_trend trend;
    double least;
    double most;
} fusion_settled_deviation;

/* For a system with fixed coefficients, and a sampling per sensor. Fills a result per state, and returns the length
 * of the run; or 0 if even a short run would be too much work. */
fusion_time fusion_settle_deviations(const fusion_system *system, const fusion_options *options,
                                     const fusion_sampling *samplings, fusion_settled_deviation *results);

#endif
