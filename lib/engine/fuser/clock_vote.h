/* What time it is, by the stamps of most live sensors.
 *
 * A report that has waited max_delay makes its epoch final. If its stamp runs ahead, that would make every other sensor
 * late. So waiting never makes an epoch final before this time has passed it by max_delay. */
#ifndef FUSION_ENGINE_FUSER_CLOCK_VOTE_H
#define FUSION_ENGINE_FUSER_CLOCK_VOTE_H

#include "engine/fuser/state.h"

/* What a sensor would stamp at this monotonic time, if it has sent a live stamp. */
static inline fusion_time fusion_clock_reading(const fusion_sensor_queue *queue, fusion_time now)
{
    return queue->cadence.position + (now - queue->cadence.heard_at);
}

/* The median of those readings; FUSION_TIME_NONE if no sensor has one. Does not allocate. */
fusion_time fusion_majority_clock(fusion_engine *engine, fusion_time now);

/* A lead beyond this is no mere difference in the links' delays. */
static inline fusion_time fusion_greatest_lead(const fusion_setup *setup)
{
    return fusion_later(setup->max_delay, FUSION_SECOND);
}

/* Whether both the daemon's clock and most sensors say that the sensor's newest stamp lies in the future. */
bool fusion_clock_is_outvoted(fusion_engine *engine, size_t sensor, const fusion_instant *now);

#endif
