/* Prediction of one part of an estimate that has more in it: past states, or coloured noise. Each function costs the
 * part's size times the square of the estimate's, never its cube. */
#ifndef FUSION_FILTER_STACK_H
#define FUSION_FILTER_STACK_H

#include "filter/layout.h"
#include "model/propagate.h"

/* How many numbers of scratch a part of this many entries needs. */
static inline size_t fusion_stack_scratch(const fusion_filter_layout *layout, size_t count)
{
    return (count + 1) * (layout->space.size + 2);
}

/* Moves the core state's covariance by a transition, and makes each past state a step older. */
void fusion_stack_predict(const fusion_filter_layout *layout, fusion_estimate *estimate,
                          const fusion_transition *transition, double *scratch);

/* n = correlation n + w, for a sensor whose coloured noise the estimate carries. */
void fusion_stack_advance_noise(const fusion_filter_layout *layout, fusion_estimate *estimate, size_t sensor,
                                double *scratch);

/* What those two do to an error of the estimate, apart from adding noise. */
void fusion_stack_predict_error(const fusion_filter_layout *layout, const fusion_transition *transition, double *error,
                                double *scratch);
void fusion_stack_advance_error(const fusion_filter_layout *layout, size_t sensor, double *error, double *scratch);

/* Their transposes: each turns a row that measures the error afterwards into the one that measures it before. */
void fusion_stack_predict_row(const fusion_filter_layout *layout, const fusion_transition *transition, double *row,
                              double *scratch);
void fusion_stack_advance_row(const fusion_filter_layout *layout, size_t sensor, double *row, double *scratch);

/* What a whole prediction does to the mean. */
void fusion_stack_predict_mean(const fusion_filter_layout *layout, const fusion_transition *transition, double *mean);

/* Where a prediction towards a later epoch must stop next. Only the last `depth` steps of a gap stay in the stack, so
 * all before them is one jump. */
fusion_time fusion_stack_next_stop(const fusion_filter_layout *layout, fusion_time from, fusion_time epoch);

#endif
