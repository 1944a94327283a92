#include "support/sim_feed.h"

#include "base/memory.h"
#include "base/ring.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    fusion_time time;
    const char *track;
    double values[];
} entry;

typedef struct {
    fusion_ring waiting; /* of entries; with an item_size of 0 if nobody reads them */
    entry *given;
} queue;

struct fusion_feed {
    fusion_simulator *simulator;
    size_t *simulated; /* per filtered sensor */
    size_t queue_count;
    queue *queues; /* per simulated sensor */
    fusion_ring truth;
};

static size_t entry_size(size_t value_count)
{
    return sizeof(entry) + value_count * sizeof(double);
}

static bool connect_sensor(fusion_feed *feed, const fusion_sensor *sensor, size_t *simulated, fusion_error *error)
{
    const fusion_system *system = fusion_simulator_system(feed->simulator);
    if (!fusion_system_find_sensor(system, sensor->name, simulated)) {
        return fusion_fail(error, "the simulated system has no sensor %s", sensor->name);
    }
    const fusion_sensor *other = &system->sensors[*simulated];
    if (other->value_count != sensor->value_count || other->parameter_count != sensor->parameter_count) {
        return fusion_fail(error, "the simulated sensor %s has another number of values or parameters", sensor->name);
    }
    size_t size = entry_size(fusion_sample_size(sensor));
    feed->queues[*simulated] = (queue){{.item_size = size}, fusion_alloc(1, size)};
    return true;
}

fusion_feed *fusion_feed_new(fusion_simulator *simulator, const fusion_system *filtered, bool keeps_truth,
                             fusion_error *error)
{
    const fusion_system *system = fusion_simulator_system(simulator);
    fusion_feed *feed = fusion_alloc(1, sizeof *feed);
    feed->simulator = simulator;
    feed->simulated = fusion_alloc(filtered->sensor_count, sizeof *feed->simulated);
    feed->queue_count = system->sensor_count;
    feed->queues = fusion_alloc(system->sensor_count, sizeof *feed->queues);
    feed->truth.item_size = keeps_truth ? entry_size(system->state_count) : 0;
    for (size_t i = 0; i < filtered->sensor_count; i++) {
        if (!connect_sensor(feed, &filtered->sensors[i], &feed->simulated[i], error)) {
            fusion_feed_destroy(feed);
            return NULL;
        }
    }
    return feed;
}

void fusion_feed_destroy(fusion_feed *feed)
{
    if (feed == NULL) {
        return;
    }
    for (size_t i = 0; i < feed->queue_count; i++) {
        fusion_ring_clear(&feed->queues[i].waiting);
        free(feed->queues[i].given);
    }
    fusion_ring_clear(&feed->truth);
    free(feed->queues);
    free(feed->simulated);
    free(feed);
}

static void keep(fusion_ring *ring, const fusion_event *event)
{
    if (ring->item_size > 0) {
        entry *kept = fusion_ring_append(ring);
        kept->time = event->time;
        kept->track = event->track;
        memcpy(kept->values, event->values, ring->item_size - sizeof *kept);
    }
}

bool fusion_feed_next(void *context, size_t sensor, fusion_sample *sample)
{
    fusion_feed *feed = context;
    queue *own = &feed->queues[feed->simulated[sensor]];
    while (own->waiting.count == 0) {
        fusion_event event;
        if (fusion_simulator_finished(feed->simulator, feed->simulated[sensor]) ||
            !fusion_simulator_next(feed->simulator, &event)) {
            return false;
        }
        keep(event.is_truth ? &feed->truth : &feed->queues[event.sensor].waiting, &event);
    }
    memcpy(own->given, fusion_ring_at(&own->waiting, 0), own->waiting.item_size);
    fusion_ring_drop_front(&own->waiting, 1);
    *sample = (fusion_sample){own->given->time, own->given->track, own->given->values};
    return true;
}

const double *fusion_feed_truth(fusion_feed *feed, fusion_time epoch)
{
    for (; feed->truth.count > 0; fusion_ring_drop_front(&feed->truth, 1)) {
        const entry *oldest = fusion_ring_at(&feed->truth, 0);
        if (oldest->time >= epoch) {
            return oldest->time == epoch ? oldest->values : NULL;
        }
    }
    return NULL;
}
