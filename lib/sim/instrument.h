/* One simulated sensor: when it samples, and what it reads. */
#ifndef FUSION_SIM_INSTRUMENT_H
#define FUSION_SIM_INSTRUMENT_H

#include "sim/truth.h"

typedef struct {
    fusion_time time;  /* of the sample that is due */
    fusion_time epoch; /* that it counts for; FUSION_TIME_NEVER after the last */
    double *sample;    /* the latest reading */
    /* private */
    const fusion_system *system;
    const fusion_sensor *sensor;
    const fusion_sensor_plan *plan;
    fusion_time start;
    fusion_time duration;
    uint64_t scheduled;
    double *noise;
    /* A stream for each purpose, so that adding outliers, say, leaves the rest as it was. */
    fusion_random jitter_random;
    fusion_random dropout_random;
    fusion_random noise_random;
    fusion_random outlier_random;
} fusion_instrument;

/* Schedules the first sample. `system` and the plan's arrays are borrowed. */
void fusion_instrument_init(fusion_instrument *instrument, const fusion_system *system, const fusion_plan *plan,
                            size_t sensor, uint64_t seed);
void fusion_instrument_clear(fusion_instrument *instrument);

/* Fills `sample` from the truth at the due epoch. Returns false if the sample is lost, or its window would reach
 * back before the start. Does not allocate. */
bool fusion_instrument_read(fusion_instrument *instrument, const fusion_truth *truth);

void fusion_instrument_schedule_next(fusion_instrument *instrument);

#endif
