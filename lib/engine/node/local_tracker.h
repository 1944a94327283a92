/* A sensor's own timeline, on its node: a local filter per track, which turns samples into records.
 *
 * On live input it also goes back for a sample that comes out of order, and revises the records after it. */
#ifndef FUSION_ENGINE_NODE_LOCAL_TRACKER_H
#define FUSION_ENGINE_NODE_LOCAL_TRACKER_H

#include "base/ring.h"
#include "engine/fuser/engine.h"
#include "engine/node/thinning.h"
#include "methods/local.h"

/* All of it is borrowed for the call that it is given to. */
typedef struct {
    fusion_time epoch;
    const char *track;
    uint32_t flags;
    const double *values;                /* methods/local.h */
    const fusion_estimate *estimate;     /* after the sample; NULL if it was not filtered */
    bool direct;                         /* its prior is the plain prediction of the state that the track was in */
    const fusion_innovation *innovation; /* NULL if it was not filtered, or the update failed */
} fusion_record;

typedef struct {
    void *context;
    void (*record)(void *context, const fusion_record *record);
    void (*notice)(void *context, const fusion_notice *notice);     /* may be NULL */
    void (*unreported)(void *context, const fusion_record *record); /* one that is thinned out; may be NULL */
} fusion_local_tracker_sink;

typedef struct {
    fusion_setup setup;
    fusion_local_tracker_sink sink;
    fusion_local *local;
    fusion_tracks tracks; /* a state is the local filter's, and then a fusion_last_report */
    fusion_counts counts; /* the rows that gave no record */
    fusion_thinner thinner;
    fusion_innovation_stats stats;
    fusion_time newest; /* epoch */
    bool live;
    bool revises; /* whether the method has any use for revisions */
    /* private */
    fusion_ring history;
    size_t history_limit;
    double *record;
} fusion_local_tracker;

/* `shared` is as for fusion_local_new. */
fusion_local_tracker *fusion_local_tracker_new(const fusion_setup *setup, size_t sensor, bool live,
                                               fusion_filter *shared, fusion_local_tracker_sink sink);
void fusion_local_tracker_destroy(fusion_local_tracker *tracker);

/* Takes tracks.idle and tracks.max anew. */
void fusion_local_tracker_limit_tracks(fusion_local_tracker *tracker, fusion_time idle, size_t most);

/* Tells the sink about one sample. */
void fusion_local_tracker_notify(const fusion_local_tracker *self, fusion_notice_kind kind, fusion_time epoch,
                                 fusion_status status);

/* Whether a recording's sample is in order, and its track's first in its epoch. Only such a one takes feedback. */
bool fusion_local_tracker_begins_epoch(const fusion_local_tracker *tracker, const fusion_sample *sample);

/* Gives the sink the sample's record, and any revisions; or counts the sample. */
void fusion_local_tracker_push(fusion_local_tracker *tracker, const fusion_sample *sample);

/* For a tier: takes a fused estimate in place of filtering a sample. One that the track has had before is ignored. */
void fusion_local_tracker_relay(fusion_local_tracker *tracker, const char *track, const fusion_estimate *estimate);

/* Feedback on a recording: the track's next sample, at `next`, starts from this packed estimate. Returns false if it
 * cannot. */
bool fusion_local_tracker_adopt(fusion_local_tracker *tracker, const char *track, fusion_time time,
                                const double *packed, fusion_time next);

/* Feedback on live input: the track's next sample starts from this estimate. Returns false if it cannot. */
bool fusion_local_tracker_refresh(fusion_local_tracker *tracker, const char *track, fusion_time time,
                                  const double *packed);

/* The sensor's clock has jumped back to this time. Undoes a jump ahead that led nowhere, if there was one; otherwise
 * the local estimates, as they are, now hold at this time. */
void fusion_local_tracker_step_back(fusion_local_tracker *tracker, fusion_time time);

#endif
