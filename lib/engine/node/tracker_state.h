/* A local tracker's fields, for the node's own parts and for its store. */
#ifndef FUSION_ENGINE_NODE_TRACKER_STATE_H
#define FUSION_ENGINE_NODE_TRACKER_STATE_H

#include "base/ring.h"
#include "engine/node/local_tracker.h"
#include "engine/node/thinning.h"
#include "engine/tracks.h"
#include "methods/local.h"

struct fusion_local_tracker {
    fusion_setup setup;
    fusion_local_tracker_sink sink;
    fusion_local *local;
    fusion_tracks tracks; /* a state is the local filter's, and then a fusion_last_report */
    fusion_counts counts; /* the rows that gave no record */
    fusion_thinner thinner;
    fusion_innovation_stats stats;
    fusion_watch watch;
    fusion_time newest; /* epoch */
    bool live;
    bool revises; /* whether the method takes estimates, and so has a use for revisions */
    /* private */
    fusion_ring history;
    size_t history_limit;
    double *record;
};

#endif
