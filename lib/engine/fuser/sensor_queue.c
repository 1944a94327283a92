#include "engine/fuser/sensor_queue.h"

#include "linalg/dense.h"

size_t fusion_lane_count_before(const fusion_lane *lane, fusion_time epoch)
{
    size_t low = 0;
    size_t high = lane->queue.count;
    if (high == 0 || fusion_lane_at(lane, high - 1)->time < epoch) {
        return high;
    }
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (fusion_lane_at(lane, middle)->time < epoch) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

size_t fusion_lane_trusted_count(const fusion_lane *lane)
{
    if (lane->standing == FUSION_CLOCK_HELD_AHEAD) {
        return fusion_lane_count_before(lane, lane->run_start);
    }
    return lane->standing == FUSION_CLOCK_HELD_BEHIND ? 0 : lane->queue.count;
}

void fusion_lane_add(fusion_lane *lane, const fusion_report *report, fusion_time arrival)
{
    size_t index = fusion_lane_count_before(lane, report->time + 1);
    fusion_pending *pending;
    if (index == lane->queue.count) {
        pending = fusion_ring_append(&lane->queue);
        lane->appended++;
    } else { /* it is final no later than the report after it, and arrivals stay in order */
        arrival = fusion_earlier(arrival, fusion_lane_at(lane, index)->arrival);
        pending = fusion_ring_insert(&lane->queue, index);
        lane->disturbed = true;
    }
    *pending = (fusion_pending){report->time, arrival, report->track, report->flags};
    fusion_copy(lane->value_count, report->values, pending->values);
    report->track->holds++;
    lane->revised_epoch = FUSION_TIME_NONE;
}

/* Revisions come in the order of the reports, so the k-th of an epoch replaces the track's k-th report there. */
bool fusion_lane_revise(fusion_lane *lane, const fusion_report *revision)
{
    lane->revised_count = revision->time == lane->revised_epoch ? lane->revised_count + 1 : 0;
    lane->revised_epoch = revision->time;
    size_t skipped = 0;
    for (size_t i = fusion_lane_count_before(lane, revision->time); i < lane->queue.count; i++) {
        fusion_pending *pending = fusion_lane_at(lane, i);
        if (pending->time != revision->time) {
            break;
        }
        if (pending->track == revision->track && skipped++ == lane->revised_count) {
            pending->flags = revision->flags & ~(uint32_t)FUSION_REPORT_REVISION;
            fusion_copy(lane->value_count, revision->values, pending->values);
            lane->disturbed = true;
            return true;
        }
    }
    return false;
}

size_t fusion_lane_discard(fusion_lane *lane, size_t first, fusion_tracks *tracks)
{
    size_t count = lane->queue.count - first;
    lane->disturbed |= count > 0;
    while (lane->queue.count > first) {
        fusion_tracks_release(tracks, fusion_lane_at(lane, --lane->queue.count)->track);
    }
    return count;
}
