/* A known track, as one more sensor of a system: one that is precise, and has neither a delay nor an offset. */
#ifndef FUSION_TUNE_TRUTH_SENSOR_H
#define FUSION_TUNE_TRUTH_SENSOR_H

#include "model/system.h"

typedef struct {
    size_t state_count;
    const size_t *states; /* those that are known */
    size_t row_count;
    fusion_time *epochs;
    double *values; /* row_count x state_count */
} fusion_truth;

/* The system with that sensor as its last, for making variants of (tune/unknowns.h). `variances` has one for each of
 * the system's states. It borrows all else. */
fusion_system *fusion_with_truth_new(const fusion_system *system, const fusion_truth *truth, const double *variances);
void fusion_with_truth_destroy(fusion_system *system);

#endif
