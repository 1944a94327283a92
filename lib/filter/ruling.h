/* What the monitor (filter/monitor.h) has found about a track, or done to its estimate. */
#ifndef FUSION_FILTER_RULING_H
#define FUSION_FILTER_RULING_H

#include "filter/estimate.h"

typedef enum {
    FUSION_REFITTED,  /* the estimate was replaced by a fit of the start, before the epoch's row */
    FUSION_AMBIGUOUS, /* another solution fits the first samples as well; the estimate stays */
    FUSION_RECOVERED, /* it was replaced by one that follows a locked-out sensor, before the row */
    FUSION_INFLATED,  /* its covariance was multiplied by FUSION_INFLATION, after the row */
} fusion_ruling_kind;

/* All of it is borrowed for the call that it is given to. */
typedef struct {
    fusion_ruling_kind kind;
    fusion_time epoch;
    const fusion_estimate *estimate; /* as it is now */
    const fusion_estimate *first;    /* refitted: the fit's estimate of the track's start */
    const double *rival;             /* ambiguous: the other solution's states */
    size_t sensor;                   /* recovered: one of those that were locked out */
} fusion_ruling;

#endif
