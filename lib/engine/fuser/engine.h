/* The timeline: takes reports in any order, and gives final rows in the order of time.
 *
 * An epoch is final once every sensor has passed it or finished, or once one of its live reports has waited
 * max_delay. Final rows depend only on which reports came in time, never on when or in which order they came. */
#ifndef FUSION_ENGINE_FUSER_ENGINE_H
#define FUSION_ENGINE_FUSER_ENGINE_H

#include "engine/fuser/live_pass.h"
#include "engine/fuser/sensor_queue.h"

/* The most reports of one sensor in one epoch; a sensor whose clock has stopped would otherwise fill the memory. */
#define FUSION_MAX_REPORTS_IN_EPOCH 131072

/* Why reports were not used, or what else the operator should hear of. */
typedef enum {
    FUSION_NOTICE_LATE,
    FUSION_NOTICE_FAILED,        /* see `status` */
    FUSION_NOTICE_EPOCH_FULL,    /* beyond FUSION_MAX_REPORTS_IN_EPOCH */
    FUSION_NOTICE_UNFILTERED,    /* its node has no estimate for it, and the method needs one; counted as late */
    FUSION_NOTICE_TRACKS_FULL,   /* a new track beyond the cap */
    FUSION_NOTICE_CLOCK_AHEAD,   /* stamps far after the other sensors' were set aside */
    FUSION_NOTICE_CLOCK_BEHIND,  /* and far before */
    FUSION_NOTICE_WILD_STAMP,    /* and stamps far from the sensor's own before and after */
    FUSION_NOTICE_CLOCK_STEPPED, /* the clocks were set back, and the timeline follows; about no one sensor */
    FUSION_NOTICE_RESTARTED,     /* the estimate starts anew from the prior; see `status`; about no one sensor */
    FUSION_NOTICE_KINDS,
} fusion_notice_kind;

typedef struct {
    fusion_notice_kind kind;
    size_t sensor;
    fusion_time time;
    size_t count; /* of reports */
    fusion_status status;
} fusion_notice;

/* Any function may be NULL. */
typedef struct {
    void *context;
    void (*final)(void *context, const fusion_result *result);
    void (*outcome)(void *context, const fusion_report *report, const fusion_outcome *outcome);
    void (*notice)(void *context, const fusion_notice *notice);
    /* For each sample that was used or gated. Where nodes gate, only engine/offline.h can give theirs. */
    void (*innovation)(void *context, size_t sensor, fusion_time time, const fusion_innovation *innovation);
} fusion_engine_sink;

typedef enum {
    FUSION_OFFER_PENDING,
    FUSION_OFFER_LATE,
    FUSION_OFFER_SET_ASIDE, /* a replay would not use it either */
} fusion_offer_result;

/* Others may read these fields, and a store may set those of the sensor queues and tracks before the first offer. */
typedef struct {
    fusion_setup setup;
    fusion_engine_sink sink;
    fusion_fuser *fuser;
    fusion_sensor_queue *queues; /* one per sensor */
    fusion_tracks tracks;
    fusion_time frontier;  /* epochs up to this one are final; FUSION_TIME_NONE while none is */
    fusion_time open_from; /* nothing before this epoch is pending or still expected */
    uint64_t era;          /* how often the timeline has stepped back */
    uint64_t row_count;
    bool any_doubt; /* some clock is not trusted */
    /* private */
    fusion_live_pass *live_pass; /* NULL until a live report comes */
    bool live_pass_stale;
    fusion_ring gathered;
    fusion_ring grouped;
    fusion_contributors contributors;
    fusion_track *fusing;
} fusion_engine;

fusion_engine *fusion_engine_new(const fusion_setup *setup, fusion_engine_sink sink);
void fusion_engine_destroy(fusion_engine *engine);

/* Takes a copy of a report with valid content. `now` is when a live one arrived, and NULL for a recording's. */
fusion_offer_result fusion_engine_offer(fusion_engine *engine, size_t sensor, const fusion_sample *content,
                                        uint32_t flags, const fusion_instant *now);

/* For a store: makes a report pending again, unchecked. `arrival` is FUSION_TIME_NEVER for a recording's. */
void fusion_engine_enqueue(fusion_engine *engine, size_t sensor, const fusion_sample *content, uint32_t flags,
                           fusion_time arrival);

/* The sensor will send nothing before this time. */
void fusion_engine_set_watermark(fusion_engine *engine, size_t sensor, fusion_time time);

/* A node that thins its reports has filtered up to this time. On live input the time is believed only if it follows
 * the sensor's other stamps. */
void fusion_engine_advance_watermark(fusion_engine *engine, size_t sensor, fusion_time time, const fusion_instant *now);

/* The sensor's node has started over, so what it sends up to the sensor's newest epoch is a repeat. */
void fusion_engine_expect_repeats(fusion_engine *engine, size_t sensor);

/* Judges the held clocks, and makes final all that is due at this monotonic time. If `live` is not NULL, it first
 * gets the live estimates that have changed. Returns when to call again, if nothing is offered before then. */
fusion_time fusion_engine_settle(fusion_engine *engine, fusion_time now,
                                 void (*live)(void *context, const fusion_result *result));

/* For a stop that nothing resumes: makes the live epochs final, and drops what a recording had sent beyond them. */
void fusion_engine_close(fusion_engine *engine);

/* A track's newest estimate up to an epoch, live or final; NULL if none is at hand. It lasts until the next call. */
const fusion_estimate *fusion_engine_estimate_by(fusion_engine *engine, const char *track, fusion_time epoch);

/* The clocks were set back to this epoch: makes all that is pending final, and goes on from there. */
void fusion_engine_step_back(fusion_engine *engine, fusion_time epoch);

/* Whether any live report has come. */
static inline bool fusion_engine_is_live(const fusion_engine *engine)
{
    return engine->live_pass != NULL;
}

static inline void fusion_engine_notify(const fusion_engine *engine, fusion_notice notice)
{
    if (engine->sink.notice != NULL) {
        engine->sink.notice(engine->sink.context, &notice);
    }
}

#endif
