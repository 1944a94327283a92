/* The data of a comparison, one run at a time in memory: the samples, the truth, and the times that are scored. */
#ifndef FUSION_CTL_COMPARE_DATA_H
#define FUSION_CTL_COMPARE_DATA_H

#include "ctl/truth_file.h"

#include "config/config.h"

/* A time at which every set-up is scored. */
typedef struct {
    fusion_time time;
    bool counts_error;
    bool counts_nees;
    double target[]; /* per state: the truth, or else the reference's estimate */
} scoring_point;

typedef struct {
    /* what is asked */
    bool is_simulated;
    fusion_plan plan;
    uint64_t seed; /* of the first run; the others follow by ones */
    uint64_t runs;
    const char *truth_path; /* NULL for none */
    const char *states;     /* names between commas; NULL for all that have a truth */
    fusion_time from;
    fusion_time to;
    /* what is found */
    const fusion_config *config;
    fusion_scored_states scored;
    fusion_ring *series; /* per sensor, its samples at their epochs */
    fusion_ring truth;   /* a series of all states; only the scored ones are set */
    fusion_ring points;
    fusion_time first; /* epochs */
    fusion_time last;
    bool truth_is_coarse;
    uint64_t *samples; /* per sensor, over the runs so far */
    double *seconds;   /* likewise: how long it was sampling */
} data_set;

static inline bool data_has_truth(const data_set *data)
{
    return data->is_simulated || data->truth_path != NULL;
}

/* Loads the first run. Returns the exit status, having logged any failure. Either way, call data_close at the end. */
int data_open(data_set *data, const fusion_config *config);
void data_close(data_set *data);

/* Replaces a simulated run by another. */
bool data_simulate(data_set *data, uint64_t run, fusion_error *error);

#endif
