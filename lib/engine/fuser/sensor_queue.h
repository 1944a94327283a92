/* One sensor's part of the timeline: its reports that are not final yet, and how far it has come. */
#ifndef FUSION_ENGINE_FUSER_SENSOR_QUEUE_H
#define FUSION_ENGINE_FUSER_SENSOR_QUEUE_H

#include "base/ring.h"
#include "engine/cadence.h"
#include "engine/tracks.h"
#include "filter/innovation_stats.h"

typedef struct {
    fusion_time time;
    fusion_time arrival; /* monotonic; FUSION_TIME_NEVER for a recording's, which waits without limit */
    fusion_track *track; /* held */
    uint64_t flags;
    double values[];
} fusion_queued_report;

/* Whether the timeline believes the sensor's clock (engine/fuser/clock_guard.h). */
typedef enum {
    FUSION_CLOCK_TRUSTED,
    FUSION_CLOCK_HELD_AHEAD,  /* its reports from `run_start` on wait for the others to confirm them */
    FUSION_CLOCK_HELD_BEHIND, /* the same, for stamps far before the others' while no row is final yet */
    FUSION_CLOCK_REJECTED,    /* they were not confirmed, so its reports are set aside as they come */
} fusion_clock_standing;

typedef struct {
    fusion_ring reports; /* of fusion_queued_report, by time, and then by arrival */
    size_t value_count;
    fusion_time watermark; /* it will send nothing before this epoch; FUSION_TIME_NONE if unknown */
    bool recording;        /* a node is reading a recording for it now */
    bool finished;
    fusion_time repeats_until; /* a node that started over has sent these epochs before */
    fusion_time revised_epoch;
    size_t revised_count;

    fusion_cadence cadence;
    fusion_clock_standing standing;
    fusion_time run_start; /* its first stamp since its last jump */
    fusion_time held_since;
    bool on_wall_clock; /* its last stamp agreed with the daemon's clock */
    bool stepped_back;  /* its clock is now far before the final rows */
    bool outvoted;      /* its last stamp lay in the future, and was set aside (engine/fuser/clock_vote.h) */

    fusion_counts counts;
    fusion_innovation_stats stats;
    unsigned gated_in_a_row;
    unsigned late_in_a_row;

    /* since a store last reset them */
    size_t appended; /* reports at the end of the queue; it may exceed the count, if they have become final */
    bool disturbed;  /* the queue has changed other than at its ends */
} fusion_sensor_queue;

static inline fusion_queued_report *fusion_sensor_queue_at(const fusion_sensor_queue *queue, size_t index)
{
    return fusion_ring_at(&queue->reports, index);
}

/* How many pending reports lie before an epoch. */
size_t fusion_sensor_queue_count_before(const fusion_sensor_queue *queue, fusion_time epoch);

/* How many pending reports, from the first on, are not held for their stamps. */
size_t fusion_sensor_queue_trusted_count(const fusion_sensor_queue *queue);

/* Queues a copy of the report, and holds its track. */
void fusion_sensor_queue_add(fusion_sensor_queue *queue, const fusion_report *report, fusion_time arrival);

/* Replaces the report that a revision is about. Returns false if that is no longer pending. */
bool fusion_sensor_queue_revise(fusion_sensor_queue *queue, const fusion_report *revision);

/* Discards the pending reports from an index on, and returns how many. */
size_t fusion_sensor_queue_discard(fusion_sensor_queue *queue, size_t first, fusion_tracks *tracks);

#endif
