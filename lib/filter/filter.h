/* The Kalman filter. A fusion_filter is a layout and a workspace; it holds no estimate, so one serves many.
 * Only fusion_filter_new allocates. A step that fails leaves the estimate as it was. */
#ifndef FUSION_FILTER_FILTER_H
#define FUSION_FILTER_FILTER_H

#include "filter/estimate.h"
#include "model/propagate.h"

/* Whose coloured noise a filter carries, if not one sensor's. */
#define FUSION_ALL_SENSORS SIZE_MAX
#define FUSION_NO_SENSORS (SIZE_MAX - 1)
#define FUSION_PLAIN_SENSORS (SIZE_MAX - 2) /* carries none either, but is ready for the samples of the others */

/* The most entries of an estimate. */
#define FUSION_MAX_ESTIMATE 2048

/* How a sample compares with the estimate's prediction of it. */
typedef struct {
    double nis; /* r' S^-1 r; chi-square with `degrees` of freedom when the model is right */
    size_t degrees;
    bool accepted;           /* false if the gate refused the sample */
    const double *residuals; /* r per value, NaN where missing; lasts until the filter's next use. May be NULL */
    const double *variances; /* the `degrees` pivots of S; likewise, and NULL after an update with an `at` */
} fusion_innovation;

/* log det S */
double fusion_innovation_log_determinant(const fusion_innovation *innovation);

typedef struct {
    const fusion_system *system;
    size_t sensor_count;
    size_t size;      /* of an estimate */
    size_t past_at;   /* where the past states begin */
    size_t depth;     /* how many of them there is room for */
    size_t *noise_at; /* per sensor, where its coloured noise begins; 0 if the filter carries none */
    fusion_estimate *prior;
    bool has_angles;
    fusion_kernels kernels; /* NULL where only the plain code is used */
    double **linear;        /* per sensor, unless they change: H by rows, h(0), and L^-1 H where R = L D L' */
    /* workspace */
    fusion_propagator *propagator;
    fusion_estimate *backup;
    fusion_estimate *trial;
    fusion_observation observation; /* its rows are `rows`, or lie in `linear` */
    double *rows;
    double *residuals;
    double *shifted_residuals;
    double *variances;
    double *scratch;
} fusion_filter;

/* The size of the estimates of such a filter. */
size_t fusion_filter_size(const fusion_system *system, size_t sensors, size_t depth);

/* `system` is borrowed. `sensors` is one sensor's index or one of the values above. */
fusion_filter *fusion_filter_new(const fusion_system *system, size_t sensors, size_t depth);
void fusion_filter_destroy(fusion_filter *filter);

/* Where the states of `age` steps ago begin in an estimate. */
static inline size_t fusion_filter_offset(const fusion_filter *filter, size_t age)
{
    return age == 0 ? 0 : filter->past_at + (age - 1) * filter->system->state_count;
}

/* Wraps the angles of the present and past states. */
void fusion_filter_wrap(const fusion_filter *filter, fusion_estimate *estimate);

/* x = f(x), P = F P F' + Q, up to an epoch that is not before the estimate's. */
fusion_status fusion_predict(fusion_filter *filter, fusion_estimate *estimate, fusion_time epoch);

/* The same, but where that fails the estimate starts anew, as the prior at `epoch`. Returns the failure. */
fusion_status fusion_predict_or_restart(fusion_filter *filter, fusion_estimate *estimate, fusion_time epoch);

/* One prediction by a transition that the caller has. If that fails, the estimate is spoilt. */
fusion_status fusion_predict_by(fusion_filter *filter, fusion_estimate *estimate, const fusion_transition *transition,
                                fusion_time epoch);

/* n = correlation n + w for a sensor's coloured noise: once for each of its samples, before the update. */
void fusion_advance_sensor_noise(fusion_filter *filter, fusion_estimate *estimate, size_t sensor);

/* An observation without rows yet, in the filter's workspace. It has room for as many as the core state has entries. */
static inline fusion_observation fusion_filter_blank_observation(const fusion_filter *filter)
{
    return (fusion_observation){0, filter->rows, filter->observation.residuals, filter->observation.variances};
}

/* Fills filter->observation and filter->residuals with a sample, linearised about the mean of `at`. */
fusion_status fusion_linearise(fusion_filter *filter, const fusion_estimate *at, size_t sensor, const double *sample);

/* x += K r, P -= K S K', where S = H P H' + R and K = P H' S^-1, for residuals about x - offset.
 * `offset` is NULL for zeros. Changes nothing if the NIS is above `nis_limit`. Leaves angles unwrapped. */
fusion_status fusion_linear_update(fusion_filter *filter, fusion_estimate *estimate,
                                   const fusion_observation *observation, const double *offset, double nis_limit,
                                   fusion_innovation *innovation);

/* Updates by a sample that is linearised and gated at `at`, or at the estimate itself if `at` is NULL.
 * With an `at`, wrapping the angles is left to the caller. Advances the sensor's coloured noise in both. */
fusion_status fusion_update(fusion_filter *filter, fusion_estimate *estimate, fusion_estimate *at, size_t sensor,
                            const double *sample, fusion_innovation *innovation);

#endif
