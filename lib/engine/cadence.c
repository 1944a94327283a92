#include "engine/cadence.h"

#define USUAL_STRIDES 10
#define MISSED_ARRIVALS 3

fusion_stamp_kind fusion_cadence_judge(const fusion_cadence *cadence, fusion_time stamp, fusion_time now,
                                       fusion_time tolerance)
{
    if (cadence->position == FUSION_TIME_NONE) {
        return FUSION_STAMP_FIRST;
    }
    fusion_time advance = stamp - cadence->position;
    if (advance < -tolerance) {
        return FUSION_STAMP_JUMPS_BACK;
    }
    fusion_time unexplained = advance - (now - cadence->heard_at) - tolerance;
    return unexplained / USUAL_STRIDES > cadence->stride ? FUSION_STAMP_JUMPS_AHEAD : FUSION_STAMP_FOLLOWS;
}

static fusion_time follow(fusion_time usual, fusion_time latest)
{
    return fusion_later(latest, usual - usual / 8);
}

void fusion_cadence_note(fusion_cadence *cadence, fusion_time stamp, fusion_time now, fusion_stamp_kind kind)
{
    /* A sensor that has only ever jumped ahead has found its stride. */
    bool regular = kind == FUSION_STAMP_FOLLOWS || (kind == FUSION_STAMP_JUMPS_AHEAD && cadence->stride == 0);
    if (regular && stamp > cadence->position) {
        cadence->stride = follow(cadence->stride, stamp - cadence->position);
    }
    if (kind != FUSION_STAMP_FIRST && stamp != cadence->position) {
        cadence->pause = follow(cadence->pause, now - cadence->heard_at);
    }
    cadence->position = stamp;
    cadence->heard_at = now;
}

fusion_time fusion_cadence_overdue_at(const fusion_cadence *cadence)
{
    return cadence->heard_at + fusion_later(FUSION_SECOND, MISSED_ARRIVALS * cadence->pause);
}
