#include "engine/fuser/sensor_queue.h"

#include "linalg/dense.h"

size_t fusion_sensor_queue_count_before(const fusion_sensor_queue *queue, fusion_time epoch)
{
    size_t low = 0;
    size_t high = queue->reports.count;
    if (high == 0 || fusion_sensor_queue_at(queue, high - 1)->time < epoch) {
        return high;
    }
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (fusion_sensor_queue_at(queue, middle)->time < epoch) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

size_t fusion_sensor_queue_trusted_count(const fusion_sensor_queue *queue)
{
    if (queue->standing == FUSION_CLOCK_HELD_AHEAD) {
        return fusion_sensor_queue_count_before(queue, queue->run_start);
    }
    return queue->standing == FUSION_CLOCK_HELD_BEHIND ? 0 : queue->reports.count;
}

void fusion_sensor_queue_add(fusion_sensor_queue *queue, const fusion_report *report, fusion_time arrival)
{
    size_t index = fusion_sensor_queue_count_before(queue, report->time + 1);
    fusion_queued_report *queued;
    if (index == queue->reports.count) {
        queued = fusion_ring_append(&queue->reports);
        queue->appended++;
    } else { /* it is final no later than the report after it, and arrivals stay in order */
        arrival = fusion_earlier(arrival, fusion_sensor_queue_at(queue, index)->arrival);
        queued = fusion_ring_insert(&queue->reports, index);
        queue->disturbed = true;
    }
    *queued = (fusion_queued_report){report->time, arrival, report->track, report->flags};
    fusion_copy(queue->value_count, report->values, queued->values);
    report->track->holds++;
    queue->revised_epoch = FUSION_TIME_NONE;
}

/* Revisions come in the order of the reports, so the k-th of an epoch replaces the track's k-th report there. */
bool fusion_sensor_queue_revise(fusion_sensor_queue *queue, const fusion_report *revision)
{
    queue->revised_count = revision->time == queue->revised_epoch ? queue->revised_count + 1 : 0;
    queue->revised_epoch = revision->time;
    size_t skipped = 0;
    for (size_t i = fusion_sensor_queue_count_before(queue, revision->time); i < queue->reports.count; i++) {
        fusion_queued_report *queued = fusion_sensor_queue_at(queue, i);
        if (queued->time != revision->time) {
            break;
        }
        if (queued->track == revision->track && skipped++ == queue->revised_count) {
            queued->flags = revision->flags & ~(uint32_t)FUSION_REPORT_REVISION;
            fusion_copy(queue->value_count, revision->values, queued->values);
            queue->disturbed = true;
            return true;
        }
    }
    return false;
}

size_t fusion_sensor_queue_discard(fusion_sensor_queue *queue, size_t first, fusion_tracks *tracks)
{
    size_t count = queue->reports.count - first;
    queue->disturbed |= count > 0;
    while (queue->reports.count > first) {
        fusion_tracks_release(tracks, fusion_sensor_queue_at(queue, --queue->reports.count)->track);
    }
    return count;
}
