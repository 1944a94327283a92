/* The file of --truth: a column of times, and one for any of the states. */
#ifndef FUSION_CTL_TRUTH_FILE_H
#define FUSION_CTL_TRUTH_FILE_H

#include "base/ring.h"
#include "eval/score.h"

#define MAX_NUMBERS 100000000 /* of one run */

/* An item of a series, which is a fusion_ring in the order of time. */
typedef struct {
    fusion_time time;
    double values[];
} series_item;

static inline const series_item *series_at(const fusion_ring *series, size_t index)
{
    return fusion_ring_at(series, index);
}

bool truth_check_path(const char *path, fusion_error *error);

/* Whether the file has a column for a state. One that cannot be read has all, and truth_read then says why. */
bool truth_has(const char *path, const char *state);

/* Fails, for a file that has none. */
bool truth_lacks_states(const char *path, const fusion_system *system, fusion_error *error);

/* Fills a series of all states, in which only the scored ones are set. */
bool truth_read(const char *path, const fusion_system *system, const fusion_scored_states *scored, fusion_ring *truth,
                fusion_error *error);

typedef struct {
    size_t after; /* the first row of the truth that is not before the time */
    fusion_time interval;
} truth_place;

truth_place truth_begin(const fusion_ring *truth);

/* Interpolates. Times come in rising order. Returns false where there is no truth. */
bool truth_at(const fusion_system *system, const fusion_ring *truth, truth_place *place, fusion_time time,
              double *states);

#endif
