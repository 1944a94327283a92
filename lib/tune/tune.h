/* Fits a system's noise levels, and on request its windows, to a recording. docs/tuning.md gives the method. */
#ifndef FUSION_TUNE_TUNE_H
#define FUSION_TUNE_TUNE_H

#include "tune/likelihood.h"

#define FUSION_TUNE_MAX_UNKNOWNS 256
#define FUSION_TUNE_MAX_ENTRIES 8000000 /* the unknowns times the square of the filter's size */

/* Any unknown that is not fitted is left as it was. */
typedef enum {
    FUSION_FITTED,
    FUSION_NO_EFFECT,    /* the likelihood does not depend on it */
    FUSION_CONFOUNDED,   /* others can make up for any change in it */
    FUSION_RUNS_TO_ZERO, /* a variance that the data cannot tell from 0, and put below its given value */
    FUSION_TOO_VAGUE,    /* its standard error is too large, or that of another tap of its window */
} fusion_finding_kind;

typedef struct {
    fusion_finding_kind kind;
    double best;  /* the variance or tap at the likeliest point, even if it is not fitted */
    double error; /* its standard error */
    size_t group; /* the first of the unknowns that it is confounded with, or itself */
} fusion_finding;

/* The NIS is the mean per value, so 1 is right. The means are over the samples that are no outliers; NaN without any.
 */
typedef struct {
    size_t samples;
    size_t outliers;
    double nis_before;
    double nis_after;
    double correlation;       /* of each value's successive innovations, after; 0 if the errors are as the model says */
    double taken;             /* samples, after thinning */
    fusion_thinning thinning; /* the NIS after, and the correlation, are of the samples that this takes */
    double newest_tap_error;  /* the standard error of the tap that is no unknown itself */
} fusion_sensor_finding;

typedef struct {
    fusion_unknowns unknowns;
    fusion_finding *findings;       /* per unknown */
    fusion_sensor_finding *sensors; /* per sensor */
    fusion_system *tuned;           /* a variant (tune/unknowns.h) */
    size_t failures;                /* samples that the filter could not use */
    size_t jumps;                   /* of the estimate, which were not put down to noise */
    bool converged;
    bool kept_values_misfit; /* the data speak against what was left as it was */
} fusion_tuning;

/* Whether the problem is within the limits above. */
bool fusion_tune_check(const fusion_system *system, bool windows, fusion_error *error);

/* `system` has passed that check, and is borrowed by the result. The watcher's function may be NULL. */
fusion_tuning *fusion_tune(const fusion_system *system, const fusion_samples *samples, bool windows,
                           fusion_tune_watcher watcher);
void fusion_tuning_destroy(fusion_tuning *tuning);

/* An unknown's variance or tap in a system or a variant of it. */
double fusion_unknown_value(const fusion_system *system, fusion_unknown unknown);

#endif
