/* Finds the rows that `input.repeats` drops. */
#ifndef FUSION_INPUT_REPEATS_H
#define FUSION_INPUT_REPEATS_H

#include "input/spec.h"

/* The last row of each track and set of parameters, as far as there is room. Starts as zeros. */
typedef struct {
    struct fusion_last_row *rows;
} fusion_repeats;

void fusion_repeats_clear(fusion_repeats *repeats);

/* Takes each sample in turn, and returns whether it is to be dropped. */
bool fusion_repeats_drop(fusion_repeats *repeats, const fusion_input_spec *spec, fusion_time time, const char *track,
                         const double *values);

#endif
