/* How well a sensor has lately fitted the estimate: running means over about its last thousand samples. */
#ifndef FUSION_FILTER_INNOVATION_STATS_H
#define FUSION_FILTER_INNOVATION_STATS_H

#include "filter/filter.h"

typedef struct {
    double mean;
    double count; /* 0 while there is no mean */
} fusion_running_mean;

typedef struct {
    fusion_running_mean nis; /* per degree of freedom, of the accepted samples: near 1 when the model is right */
    size_t value_count;
    fusion_running_mean *innovations; /* per value, of all samples, so that a refused sensor's bias shows */
} fusion_fit;

void fusion_fit_init(fusion_fit *fit, size_t value_count);
void fusion_fit_clear(fusion_fit *fit);
void fusion_fit_add(fusion_fit *fit, const fusion_innovation *innovation);

#endif
