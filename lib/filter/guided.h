/* A filter that is linearised along the path of another, its guide, in place of its own.
 *
 * The guide starts from a fit that has seen the samples already, so it is near the truth but too sure of itself. It
 * only says where to linearise and what to gate. The estimate starts from the prior, and counts each sample once. */
#ifndef FUSION_FILTER_GUIDED_H
#define FUSION_FILTER_GUIDED_H

#include "filter/filter.h"

/* One block without pointers. */
typedef struct fusion_guided fusion_guided;

size_t fusion_guided_bytes(const fusion_space *space);

/* Both begin as the prior. */
void fusion_guided_start(const fusion_filter *filter, fusion_guided *self);

/* The guide goes on from this estimate of the present state. */
void fusion_guided_follow(const fusion_filter *filter, fusion_guided *self, const fusion_estimate *guide);

/* The guide's time is the filter's, and may be set. */
fusion_estimate *fusion_guided_guide(fusion_guided *self);

/* Its angles count from the guide's, with any whole turns. */
const fusion_estimate *fusion_guided_estimate(const fusion_filter *filter, fusion_guided *self);

/* One step, as fusion_predict_step. A failure spoils both. */
fusion_status fusion_guided_predict(fusion_filter *filter, fusion_guided *self, fusion_time epoch);

/* As fusion_update. A sample that is NULL only advances the sensor's coloured noise. */
fusion_status fusion_guided_update(fusion_filter *filter, fusion_guided *self, size_t sensor, const double *sample,
                                   bool gates, bool *used);

#endif
