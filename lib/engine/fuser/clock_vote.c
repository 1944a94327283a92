#include "engine/fuser/clock_vote.h"

#include <stdlib.h>

/* Hoare's selection: puts the value of this rank in its place, with none above it before it. */
static fusion_time select_rank(fusion_time *values, size_t count, size_t rank)
{
    ptrdiff_t low = 0;
    ptrdiff_t high = (ptrdiff_t)count - 1;
    while (low < high) {
        fusion_time pivot = values[rank];
        ptrdiff_t left = low;
        ptrdiff_t right = high;
        while (left <= right) {
            while (values[left] < pivot) {
                left++;
            }
            while (values[right] > pivot) {
                right--;
            }
            if (left <= right) {
                fusion_time moved = values[left];
                values[left++] = values[right];
                values[right--] = moved;
            }
        }
        low = right < (ptrdiff_t)rank ? left : low;
        high = (ptrdiff_t)rank < left ? right : high;
    }
    return values[rank];
}

/* A clock that keeps the daemon's time runs on while its link is down. Of any other, that is known only for a while. */
static bool votes(const fusion_engine *engine, const fusion_sensor_queue *queue, fusion_time now)
{
    return queue->cadence.position != FUSION_TIME_NONE && !queue->finished && !queue->recording &&
           (queue->on_wall_clock ||
            now <= fusion_cadence_overdue_at(&queue->cadence) + fusion_jump_tolerance(&engine->setup));
}

fusion_time fusion_majority_clock(fusion_engine *engine, fusion_time now)
{
    fusion_time wall = now + engine->wall_less_monotonic;
    size_t count = 0;
    size_t unheard = 0;
    bool any_on_wall_clock = false;
    for (size_t i = 0; i < engine->setup.system->sensor_count; i++) {
        const fusion_sensor_queue *queue = &engine->queues[i];
        unheard += queue->cadence.position == FUSION_TIME_NONE && !queue->finished && !queue->recording ? 1 : 0;
        if (votes(engine, queue, now)) {
            engine->votes[count++] = fusion_clock_reading(queue, now);
            any_on_wall_clock |= llabs(engine->votes[count - 1] - wall) <= 3 * fusion_jump_tolerance(&engine->setup);
        }
    }
    /* Where the stamps are near the daemon's time, that speaks for the sensors that have yet to be heard. A timeline
     * that has followed a clock further ahead than that is set back by the clock guard. */
    for (; any_on_wall_clock && unheard > 0; unheard--) {
        engine->votes[count++] = wall;
    }
    if (count == 0) {
        return FUSION_TIME_NONE;
    }
    fusion_time upper = select_rank(engine->votes, count, count / 2);
    if (count % 2 == 1 || !any_on_wall_clock) {
        return upper;
    }
    fusion_time lower = select_rank(engine->votes, count / 2, count / 2 - 1);
    return llabs(lower - wall) < llabs(upper - wall) ? lower : upper;
}

bool fusion_clock_is_outvoted(fusion_engine *engine, size_t sensor, const fusion_instant *now)
{
    fusion_time limit = fusion_greatest_lead(&engine->setup);
    fusion_time stamp = engine->queues[sensor].cadence.position;
    if (stamp - now->wall <= limit) {
        return false;
    }
    bool has_witness = false; /* the daemon's clock alone may be the one that is wrong */
    for (size_t i = 0; i < engine->setup.system->sensor_count && !has_witness; i++) {
        const fusion_sensor_queue *queue = &engine->queues[i];
        has_witness = i != sensor && votes(engine, queue, now->monotonic) &&
                      llabs(fusion_clock_reading(queue, now->monotonic) - now->wall) <= limit;
    }
    return has_witness && stamp - fusion_majority_clock(engine, now->monotonic) > limit;
}
