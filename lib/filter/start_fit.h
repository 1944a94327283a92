/* Fits a track's start to its prior and its kept samples: robust least squares, from several starting points. */
#ifndef FUSION_FILTER_START_FIT_H
#define FUSION_FILTER_START_FIT_H

#include "filter/two_stage.h"
#include "model/curvature.h"

/* Its pointers last until the next fit. */
typedef struct {
    const fusion_estimate *first; /* at the prior's time, from all samples */
    const fusion_estimate *last;  /* at the last sample's */
    double misfit;                /* of the samples and the prior, as in fusion_two_stage */
    size_t degrees;
    const float *misfits;
    const double *rival; /* the last states of another solution, far from this one; NULL if none was found */
    double rival_excess; /* its misfit less this one's. Up to FUSION_EQUAL_FIT, this is the one nearer the prior */
    bool leaves_basin;   /* the running filter is at another solution */
    bool is_too_long;    /* nothing was found, since the samples span too many steps to be filtered again */
} fusion_start_fit;

/* Solutions whose misfits differ by less are equally good: the odds are within 20 to 1. */
#define FUSION_EQUAL_FIT 6.0

typedef struct fusion_start_fitter fusion_start_fitter;

/* `filter` is borrowed. There are at most `room` samples. */
fusion_start_fitter *fusion_start_fitter_new(fusion_filter *filter, size_t room);
void fusion_start_fitter_destroy(fusion_start_fitter *self);

/* The prior holds at `since`, and `running` is the filter's estimate after the samples, of which there is at least one.
 * Unless `thorough`, it stops at the first solution that explains them.
 * Takes bounded time, and does not allocate. Returns false if it finds nothing. */
bool fusion_fit_start(fusion_start_fitter *self, fusion_time since, const fusion_kept_samples *kept,
                      const fusion_estimate *running, bool thorough, fusion_start_fit *fit);

/* Sets found[j] for the states whose spread in this estimate makes the model, or the newest samples' sensors, bend or
 * fold (model/curvature.h). Returns whether any is set. */
bool fusion_estimate_curves(const fusion_system *system, const fusion_estimate *estimate,
                            const fusion_kept_samples *kept, fusion_curvature kind, bool *found);

/* Whether any state makes the model, or this sample's sensor, bend. */
bool fusion_sample_bends(const fusion_system *system, const fusion_estimate *estimate, size_t sensor,
                         const double *sample);

/* d' (P_a + P_b)^-1 d, where d is the difference of two estimates' states. */
double fusion_start_distance(fusion_start_fitter *self, const fusion_estimate *a, const fusion_estimate *b);

#endif
