/* The engine's state, which its passes and its clock guard work on. */
#ifndef FUSION_ENGINE_FUSER_STATE_H
#define FUSION_ENGINE_FUSER_STATE_H

#include "engine/fuser/live_pass.h"
#include "engine/fuser/packed_predictor.h"
#include "engine/fuser/sensor_evidence.h"
#include "engine/fuser/sensor_queue.h"
#include "engine/notice.h"
#include "model/structure.h"

/* Any function may be NULL. */
typedef struct {
    void *context;
    void (*final)(void *context, const fusion_result *result);
    void (*outcome)(void *context, const fusion_report *report, const fusion_outcome *outcome);
    void (*notice)(void *context, const fusion_notice *notice);
    /* For each sample that was used or gated. Where nodes gate, only engine/offline.h can give theirs. */
    void (*innovation)(void *context, size_t sensor, fusion_time time, const fusion_innovation *innovation);
} fusion_engine_sink;

/* Others may read these fields, and a store may set those of the sensor queues and tracks before the first offer. */
typedef struct fusion_engine {
    fusion_setup setup;
    fusion_engine_sink sink;
    fusion_fuser *fuser;
    fusion_sensor_queue *queues;      /* one per sensor */
    fusion_sensor_evidence *evidence; /* likewise */
    fusion_state_set *states_behind;  /* likewise */
    fusion_tracks tracks;
    fusion_time frontier;  /* epochs up to this one are final; FUSION_TIME_NONE while none is */
    fusion_time open_from; /* nothing before this epoch is pending or still expected */
    uint64_t era;          /* how often the timeline has stepped back */
    uint64_t row_count;
    bool any_doubt;                 /* some clock is not trusted */
    struct fusion_journal *journal; /* of the final pass, for a smoother; usually NULL */
    /* private */
    fusion_live_pass *live_pass; /* NULL until a live report comes */
    bool live_pass_stale;
    fusion_time wall_less_monotonic; /* at the newest live report */
    fusion_time *votes;              /* room for one time for each sensor */
    fusion_time leads_at;            /* the monotonic time of `majority`, which serves the status */
    fusion_time majority;
    fusion_ring gathered;
    fusion_ring grouped;
    fusion_contributors contributors;
    fusion_track *fusing;
    fusion_packed_predictor *prior_predictor; /* NULL unless the method feeds back */
} fusion_engine;

static inline void fusion_engine_notify(const fusion_engine *engine, fusion_notice notice)
{
    fusion_watch_notice(&engine->evidence[notice.sensor].watch, &notice);
    if (engine->sink.notice != NULL) {
        engine->sink.notice(engine->sink.context, &notice);
    }
}

#endif
