/* A sensor's own timeline, on its node: a local filter per track, which turns samples into records.
 *
 * On live input it also goes back for a sample that comes out of order, and revises the records after it. */
#ifndef FUSION_ENGINE_NODE_LOCAL_TRACKER_H
#define FUSION_ENGINE_NODE_LOCAL_TRACKER_H

#include "engine/notice.h"
#include "engine/settings.h"
#include "engine/watch/watch.h"
#include "filter/estimate.h"
#include "filter/innovation_stats.h"
#include "methods/report.h"

typedef struct fusion_filter fusion_filter;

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

typedef struct fusion_local_tracker fusion_local_tracker;

/* What the tracker's records do not tell. */
typedef struct {
    fusion_counts counts;                 /* the rows that gave no record */
    const fusion_innovation_stats *stats; /* lasts as long as the tracker */
    fusion_time thinned_until;            /* its newest epoch if it thins its reports; otherwise FUSION_TIME_NONE */
    const fusion_watch *watch;            /* lasts likewise. It sees no sample that the fuser gets to see */
} fusion_tracker_progress;

/* `shared` is as for fusion_local_new. */
fusion_local_tracker *fusion_local_tracker_new(const fusion_setup *setup, size_t sensor, bool live,
                                               fusion_filter *shared, fusion_local_tracker_sink sink);
void fusion_local_tracker_destroy(fusion_local_tracker *tracker);

/* What the daemon's method wants of a record. Samples alone need no revisions. */
void fusion_local_tracker_set_content(fusion_local_tracker *tracker, fusion_content content);

/* Which estimates to report from now on. */
void fusion_local_tracker_set_rule(fusion_local_tracker *tracker, fusion_report_rule rule);

/* Takes tracks.idle and tracks.max anew. */
void fusion_local_tracker_limit_tracks(fusion_local_tracker *tracker, fusion_time idle, size_t most);

/* Counts input that never reached the tracker. */
void fusion_local_tracker_add_counts(fusion_local_tracker *tracker, fusion_counts counts);

/* Tells the sink about one sample. */
void fusion_local_tracker_notify(fusion_local_tracker *tracker, fusion_notice_kind kind, fusion_time epoch,
                                 fusion_status status);

fusion_tracker_progress fusion_local_tracker_progress(const fusion_local_tracker *tracker);

/* A track's local estimate, which lasts until the tracker changes; NULL if it has none. */
const fusion_estimate *fusion_local_tracker_estimate(const fusion_local_tracker *tracker, const char *track);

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
