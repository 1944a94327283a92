#include "engine/offline.h"

#include "base/memory.h"
#include "engine/node/local_tracker.h"

#include <stdlib.h>

typedef struct {
    fusion_engine *engine;
    size_t sensor;
    fusion_local_tracker *tracker; /* NULL where there is no use for a local filter */
    fusion_sample next;
    fusion_time next_epoch; /* FUSION_TIME_NEVER at the end */
} node;

fusion_time fusion_feedback_for(const fusion_engine *engine, const char *track, fusion_time epoch, double *packed)
{
    const fusion_track *known = fusion_tracks_find(&engine->tracks, track);
    bool active = known != NULL && known->state != NULL && !fusion_tracks_expired(&engine->tracks, known->last, epoch);
    const fusion_estimate *estimate =
        active ? fusion_fuser_estimate(known->state) : engine->fuser->filter->layout.prior;
    fusion_estimate_pack(estimate, &engine->setup.system->core, packed);
    return estimate->time != FUSION_TIME_NONE ? estimate->time : epoch;
}

static void forward_innovation(void *context, const fusion_record *record)
{
    const node *self = context;
    const fusion_engine_sink *sink = &self->engine->sink;
    if (sink->innovation != NULL && record->innovation != NULL) {
        sink->innovation(sink->context, self->sensor, record->epoch, record->innovation);
    }
}

static void offer_record(void *context, const fusion_record *record)
{
    const node *self = context;
    forward_innovation(context, record);
    const fusion_setup *setup = &self->engine->setup;
    const double *values = fusion_record_part(setup->system, record->values, setup->options->method->content);
    fusion_engine_offer(
        self->engine, self->sensor, &(fusion_sample){record->epoch, record->track, values},
        fusion_record_flags(setup->system, record->values, record->flags, setup->options->method->content), NULL);
}

static void forward_notice(void *context, const fusion_notice *notice)
{
    fusion_engine_notify(((const node *)context)->engine, *notice);
}

/* Reads on to the node's next sample that is in order. */
static void advance(node *self, fusion_sample_source *source, void *context)
{
    fusion_engine *engine = self->engine;
    const fusion_system *system = engine->setup.system;
    fusion_sensor_queue *queue = &engine->queues[self->sensor];
    while (source(context, self->sensor, &self->next)) {
        fusion_time epoch = fusion_epoch_of(system, self->next.time);
        if (epoch < system->start && engine->era == 0) {
            queue->counts.dropped++;
            fusion_engine_notify(engine,
                                 (fusion_notice){FUSION_NOTICE_FAILED, self->sensor, epoch, 1, FUSION_BEFORE_START});
        } else if (epoch < self->next_epoch) {
            queue->counts.late++;
            fusion_engine_notify(engine, (fusion_notice){FUSION_NOTICE_LATE, self->sensor, epoch, .count = 1});
        } else {
            queue->watermark = self->next_epoch = epoch;
            return;
        }
    }
    self->next_epoch = FUSION_TIME_NEVER;
    queue->finished = true;
}

static void report(node *self, uint32_t flags, double *packed)
{
    fusion_engine *engine = self->engine;
    if (self->tracker == NULL) {
        fusion_engine_offer(engine, self->sensor, &self->next, flags, NULL);
        return;
    }
    if (engine->setup.options->method->feeds_back && fusion_local_tracker_begins_epoch(self->tracker, &self->next)) {
        fusion_time time = fusion_feedback_for(engine, self->next.track, self->next_epoch, packed);
        fusion_local_tracker_adopt(self->tracker, self->next.track, time, packed, self->next_epoch);
    }
    fusion_local_tracker_push(self->tracker, &self->next);
}

static void retire(node *self)
{
    if (self->tracker != NULL) {
        fusion_sensor_queue *queue = &self->engine->queues[self->sensor];
        queue->counts = fusion_counts_sum(queue->counts, self->tracker->counts);
        fusion_innovation_stats unused = queue->stats;
        queue->stats = self->tracker->stats;
        self->tracker->stats = unused;
        fusion_local_tracker_destroy(self->tracker);
    }
}

void fusion_run_offline(fusion_engine *engine, fusion_sample_source *source, void *context)
{
    fusion_run_reports(engine, source, context, NULL);
}

void fusion_run_reports(fusion_engine *engine, fusion_sample_source *source, void *context, const uint32_t *flags)
{
    size_t count = engine->setup.system->sensor_count;
    node *nodes = fusion_alloc(count, sizeof *nodes);
    double *packed = fusion_doubles(fusion_packed_size(&engine->setup.system->core));
    bool filters_locally = flags == NULL && engine->setup.options->method->content != FUSION_CONTENT_SAMPLE;
    fusion_filter *shared = filters_locally ? fusion_filter_new(engine->setup.system, FUSION_PLAIN_SENSORS, 0) : NULL;
    fusion_time epoch = FUSION_TIME_NEVER;
    for (size_t i = 0; i < count; i++) {
        nodes[i] = (node){engine, i, .next_epoch = FUSION_TIME_NONE};
        if (filters_locally) {
            nodes[i].tracker = fusion_local_tracker_new(
                &engine->setup, i, false, shared,
                (fusion_local_tracker_sink){&nodes[i], offer_record, forward_notice, forward_innovation});
        }
        engine->queues[i].recording = true;
        engine->queues[i].finished = false;
        advance(&nodes[i], source, context);
        epoch = fusion_earlier(epoch, nodes[i].next_epoch);
    }
    while (epoch != FUSION_TIME_NEVER) {
        fusion_time next = FUSION_TIME_NEVER;
        for (size_t i = 0; i < count; i++) {
            while (nodes[i].next_epoch == epoch) {
                report(&nodes[i], flags != NULL ? flags[i] : 0, packed);
                advance(&nodes[i], source, context);
            }
            next = fusion_earlier(next, nodes[i].next_epoch);
        }
        fusion_engine_settle(engine, 0, NULL);
        epoch = next;
    }
    for (size_t i = 0; i < count; i++) {
        retire(&nodes[i]);
    }
    fusion_filter_destroy(shared);
    free(packed);
    free(nodes);
}
