/* How well a sensor has lately fitted the estimate: running means over about its last thousand samples. */
#ifndef FUSION_FILTER_INNOVATION_STATS_H
#define FUSION_FILTER_INNOVATION_STATS_H

#include "filter/innovation.h"

typedef struct {
    double mean;
    double count; /* 0 while there is no mean */
} fusion_running_mean;

typedef struct {
    fusion_running_mean nis; /* per degree of freedom, of the accepted samples: near 1 when the model is right */
    size_t value_count;
    fusion_running_mean *innovations; /* per value, of all samples, so that a refused sensor's bias shows */
} fusion_innovation_stats;

void fusion_innovation_stats_init(fusion_innovation_stats *stats, size_t value_count);
void fusion_innovation_stats_clear(fusion_innovation_stats *stats);
void fusion_innovation_stats_reset(fusion_innovation_stats *stats);

/* Passes over a track's first innovations. */
void fusion_innovation_stats_add(fusion_innovation_stats *stats, const fusion_innovation *innovation);

#endif
