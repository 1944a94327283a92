/* Friedland's two-stage filter over the kept samples: one Gauss-Newton step for the state at their start.
 *
 * The start is x0 = m + A u, where the prior is N(m, A A') and so u is N(0, I). The first stage is the Kalman filter
 * given that x0, which leaves it only the process noise to follow. It is therefore linearised near the path from x0,
 * however vague the prior is. The second stage finds the u that best explains the first's innovations. */
#ifndef FUSION_FILTER_TWO_STAGE_H
#define FUSION_FILTER_TWO_STAGE_H

#include "filter/filter.h"
#include "filter/kept_samples.h"

/* What a sample of a sensor with a gate costs beyond that gate. All others cost their NIS. */
typedef enum {
    FUSION_LOSS_HUBER,       /* grows with the root of the NIS, so a far guess is still drawn in */
    FUSION_LOSS_LOGARITHMIC, /* an outlier hardly counts */
} fusion_loss;

typedef struct {
    fusion_estimate *prior; /* the caller sets it */
    double most_work;       /* and this: a pass is given up once `work` is beyond it */
    /* what a pass has found */
    double cost;       /* |u|^2 and the samples' loss */
    double misfit;     /* the samples' NIS, each capped by fusion_capped_misfit */
    size_t degrees;    /* of freedom in that */
    bool has_outliers; /* some sample was beyond its gate */
    float *misfits;    /* per sample */
    double *step;      /* to the best u, if all were linear */
    double *factor;    /* of that u's covariance */
    double work;       /* roughly the operations of all passes; the caller may reset it */
    /* private */
    fusion_filter *filter;
    fusion_estimate *given; /* the first stage's estimate */
    double *sensitivity;    /* of its mean to u, a column for each entry */
    double *scratch;
} fusion_two_stage;

/* `filter` is borrowed. There are at most `room` samples. */
void fusion_two_stage_init(fusion_two_stage *self, fusion_filter *filter, size_t room);
void fusion_two_stage_clear(fusion_two_stage *self);

/* Filters the samples from the start that `u` stands for. Returns false if anything is not finite, or if it is given
 * up. */
bool fusion_two_stage_pass(fusion_two_stage *self, const fusion_kept_samples *kept, const double *u, fusion_loss loss);

/* After a pass: the estimate from the prior and all samples, at the last one's epoch and at the prior's. */
void fusion_two_stage_last(fusion_two_stage *self, fusion_estimate *estimate);
void fusion_two_stage_first(fusion_two_stage *self, const double *u, fusion_estimate *estimate);

/* The u of these states, and the shortest u of the same states as this one, which differ by whole turns. */
void fusion_two_stage_whiten(fusion_two_stage *self, const double *states, double *u);
void fusion_two_stage_shorten(fusion_two_stage *self, double *u);

/* A sample's NIS, but no more than twice the gate's limit if its sensor has one. */
double fusion_capped_misfit(const fusion_sensor *sensor, double nis);

#endif
