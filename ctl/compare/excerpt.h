/* The start of the data, timed to be played back in about a second. */
#ifndef FUSION_CTL_COMPARE_EXCERPT_H
#define FUSION_CTL_COMPARE_EXCERPT_H

#include "ctl/compare/study.h"

/* A sample of the excerpt. */
typedef struct {
    size_t sensor;
    const double *values;
    fusion_time time;
    fusion_time due;        /* after the start of the playback */
    fusion_time written_at; /* monotonic */
    bool is_answered;       /* a published estimate has it */
} paced_sample;

typedef struct {
    double pace; /* seconds of data in one of the playback */
    size_t count;
    paced_sample *samples; /* in the order of time */
} excerpt;

/* The caller frees the result's samples. */
excerpt excerpt_cut(const comparison *study, const setup *choice);
double excerpt_rate(const excerpt *playback); /* samples a second, as played */

/* The set-up's batching delay, at the pace of the playback. */
fusion_time excerpt_batch(const excerpt *playback, const setup *choice);

#endif
