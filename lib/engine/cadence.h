/* The rhythm of one sensor's stamps, by which a jump of its clock is told from an ordinary pause. */
#ifndef FUSION_ENGINE_CADENCE_H
#define FUSION_ENGINE_CADENCE_H

#include "base/time.h"

typedef struct {
    fusion_time position; /* the stamp that came last; FUSION_TIME_NONE before the first */
    fusion_time heard_at; /* when it came, on the monotonic clock */
    fusion_time stride;   /* between stamps; follows a longer one at once, and a shorter one slowly */
    fusion_time pause;    /* the same between arrivals */
} fusion_cadence;

#define FUSION_CADENCE_START ((fusion_cadence){.position = FUSION_TIME_NONE})

typedef enum {
    FUSION_STAMP_FIRST,
    FUSION_STAMP_FOLLOWS,
    FUSION_STAMP_JUMPS_AHEAD, /* further than the time that has passed, and the usual stride, explain */
    FUSION_STAMP_JUMPS_BACK,
} fusion_stamp_kind;

fusion_stamp_kind fusion_cadence_judge(const fusion_cadence *cadence, fusion_time stamp, fusion_time now,
                                       fusion_time tolerance);

/* Moves on to a stamp. Only one that follows shapes the rhythm. */
void fusion_cadence_note(fusion_cadence *cadence, fusion_time stamp, fusion_time now, fusion_stamp_kind kind);

/* When the sensor counts as silent, if nothing more comes. */
fusion_time fusion_cadence_overdue_at(const fusion_cadence *cadence);

#endif
