/* The truth of `fusionctl tune --truth`: to align the sensors with, and to judge the tuned file by. */
#ifndef FUSION_CTL_TUNE_KNOWN_TRACK_H
#define FUSION_CTL_TUNE_KNOWN_TRACK_H

#include "ctl/truth_file.h"

#include "config/config.h"
#include "tune/samples.h"
#include "tune/truth_sensor.h"

/* Starts as zeros, with a path. */
typedef struct {
    const char *path;
    fusion_scored_states scored;
    fusion_ring rows;
    fusion_truth sensor; /* the rows that are aligned with */
} known_track;

bool known_track_read(known_track *self, const fusion_config *config, fusion_error *error);
void known_track_clear(known_track *self);

/* Fills `sensor` with rows from the time of the samples. */
bool known_track_select(known_track *self, const fusion_system *system, const fusion_samples *samples,
                        fusion_error *error);

/* Replays the old file and the tuned one, and reports on stderr how near the truth they come. Gives `tuned` the
 * file's gates. */
void known_track_judge(const known_track *self, const fusion_config *config, const fusion_samples *samples,
                       fusion_system *tuned, const fusion_samples *aligned);

#endif
