/* Fits the sensors' delays against each other, or their delays and offsets against a known track. */
#ifndef FUSION_TUNE_ALIGN_H
#define FUSION_TUNE_ALIGN_H

#include "tune/likelihood.h"
#include "tune/truth_sensor.h"

/* In place of a value's index. */
#define FUSION_THE_DELAY SIZE_MAX

typedef enum {
    FUSION_SHIFTED,
    FUSION_AS_STATED, /* the data agree with the old value, within the error */
    FUSION_REFERENCE, /* the others' delays are measured against this one */
    FUSION_NOT_FIXED, /* by the data */
} fusion_shift_kind;

typedef struct {
    size_t sensor;
    size_t value; /* whose offset this is, or FUSION_THE_DELAY */
    fusion_shift_kind kind;
    double change; /* the likeliest, even if it is not made */
    double error;  /* its standard error */
} fusion_shift;

typedef struct {
    size_t count;
    fusion_shift *shifts; /* each sensor's delay, and then with a truth the offsets */
    double common_delay;  /* against a known track, the mean of the delays that the data fix; otherwise NaN */
    double common_error;
    bool converged;
    double *delays; /* the changes that are made, as fusion_samples_shift takes them */
    double *offsets;
    fusion_samples samples; /* with those changes */
} fusion_alignment;

/* Whether there are few enough delays and offsets. */
bool fusion_align_check(const fusion_system *system, fusion_error *error);

/* `system` has passed that check and fusion_tune_check. `stated` has the delays that the samples have had taken off
 * already, in seconds. `truth` may be NULL; otherwise the samples are of one track. */
fusion_alignment *fusion_align(const fusion_system *system, const double *stated, const fusion_samples *samples,
                               const fusion_truth *truth, fusion_tune_watcher watcher);
void fusion_alignment_destroy(fusion_alignment *alignment);

#endif
