/* Keeps a single wild stamp out of a node's filter. A sample whose stamp jumps is held until the next one shows
 * whether the clock has really moved. */
#ifndef FUSION_ENGINE_NODE_STAMP_SCREEN_H
#define FUSION_ENGINE_NODE_STAMP_SCREEN_H

#include "engine/cadence.h"
#include "engine/node/local_tracker.h"
#include "engine/tracks.h"

/* Room for one sample that has been read, but not yet filtered. */
typedef struct {
    fusion_time time; /* FUSION_TIME_NONE while there is none */
    fusion_time since;
    char track[FUSION_TRACK_NAME_SIZE];
    double *values;
} fusion_held_sample;

typedef struct {
    fusion_local_tracker *tracker; /* borrowed */
    fusion_cadence cadence;
    fusion_held_sample held;
    uint64_t steps_back;
} fusion_stamp_screen;

void fusion_stamp_screen_init(fusion_stamp_screen *screen, fusion_local_tracker *tracker);
void fusion_stamp_screen_clear(fusion_stamp_screen *screen);

/* Passes a live sample to the local tracker, now or later, or counts it as dropped. */
void fusion_stamp_screen_push(fusion_stamp_screen *screen, const fusion_sample *sample, fusion_time now);

/* Holds a sample, whatever its stamp, until it is released. */
void fusion_stamp_screen_hold(fusion_stamp_screen *screen, const fusion_sample *sample, fusion_time now);

/* When the held sample has waited long enough for a next one; FUSION_TIME_NEVER if none is held. */
fusion_time fusion_stamp_screen_due(const fusion_stamp_screen *screen);

/* Passes any held sample to the local tracker. */
void fusion_stamp_screen_release(fusion_stamp_screen *screen);

#endif
