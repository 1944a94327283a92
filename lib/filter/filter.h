/* The Kalman filter: a predictor and an updater for estimates of one layout.
 *
 * A filter holds no estimate, so one serves many tracks. Only fusion_filter_new allocates. */
#ifndef FUSION_FILTER_FILTER_H
#define FUSION_FILTER_FILTER_H

#include "filter/predictor.h"
#include "filter/updater.h"

typedef struct fusion_filter {
    fusion_filter_layout layout;
    fusion_predictor *predictor;
    fusion_updater *updater;
} fusion_filter;

/* The arguments are those of fusion_filter_layout_init. */
fusion_filter *fusion_filter_new(const fusion_system *system, size_t sensors, size_t depth);
void fusion_filter_destroy(fusion_filter *filter);

#endif
