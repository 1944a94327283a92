/* What the engine needs to know beyond the system and the method. */
#ifndef FUSION_ENGINE_SETTINGS_H
#define FUSION_ENGINE_SETTINGS_H

#include "methods/options.h"

typedef struct {
    bool enabled;     /* false for one nameless track that never expires */
    fusion_time idle; /* in the data's time: a track without samples for longer is forgotten */
    size_t most;
} fusion_track_settings;

/* Under covariance intersection, an estimate is reported if any of these that is not 0 says so. */
typedef struct {
    uint64_t every;     /* samples */
    fusion_time period; /* in the data's time */
    double threshold;   /* standard deviations from the fuser's prediction */
} fusion_report_rule;

/* All of it is borrowed by whatever it is given to. */
typedef struct {
    const fusion_system *system;
    const fusion_options *options;
    fusion_time max_delay;
    const fusion_time *reorder; /* per sensor, how far out of order its live samples may come; NULL for zeros */
    fusion_track_settings tracks;
    const fusion_report_rule *rules; /* per sensor; NULL for zeros */
    fusion_time batch;               /* how long a live node may keep a report back, to send it with others */
} fusion_setup;

/* The rule in force for a sensor: none, unless its reports are estimates alone. */
fusion_report_rule fusion_rule_for(const fusion_setup *setup, size_t sensor);

/* Every input row ends in exactly one of these. */
typedef struct {
    uint64_t used;
    uint64_t gated;
    uint64_t late;
    uint64_t malformed;
    uint64_t dropped;
} fusion_counts;

static inline fusion_counts fusion_counts_sum(fusion_counts a, fusion_counts b)
{
    return (fusion_counts){a.used + b.used, a.gated + b.gated, a.late + b.late, a.malformed + b.malformed,
                           a.dropped + b.dropped};
}

/* A stamp that leaves its sensor's timeline by more than this is a jump, not a delay. */
static inline fusion_time fusion_jump_tolerance(const fusion_setup *setup)
{
    return fusion_later(setup->max_delay, 10 * FUSION_SECOND);
}

/* One sample of a sensor. All of it is borrowed. */
typedef struct {
    fusion_time time;
    const char *track; /* "" without tracks */
    const double *values;
} fusion_sample;

#endif
