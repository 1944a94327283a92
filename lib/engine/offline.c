#include "engine/offline.h"

#include "base/memory.h"
#include "engine/fuser/feedback.h"
#include "engine/node/local_tracker.h"
#include "filter/filter.h"
#include "methods/local.h"

#include <stdlib.h>

typedef struct {
    fusion_engine *engine;
    size_t sensor;
    fusion_local_tracker *tracker; /* NULL where there is no use for a local filter */
    fusion_sample next;
    fusion_time next_epoch; /* FUSION_TIME_NEVER at the end */
} node;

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
    while (source(context, self->sensor, &self->next)) {
        fusion_time epoch = fusion_epoch_of(system, self->next.time);
        if (epoch < system->start && engine->era == 0) {
            fusion_engine_add_counts(engine, self->sensor, (fusion_counts){.dropped = 1});
            fusion_engine_notify(
                engine, (fusion_notice){FUSION_NOTICE_FAILED, self->sensor, epoch, 1, .status = FUSION_BEFORE_START});
        } else if (epoch < self->next_epoch) {
            fusion_engine_add_counts(engine, self->sensor, (fusion_counts){.late = 1});
            fusion_engine_notify(engine, (fusion_notice){FUSION_NOTICE_LATE, self->sensor, epoch, .count = 1});
        } else {
            engine->queues[self->sensor].watermark = self->next_epoch = epoch;
            return;
        }
    }
    self->next_epoch = FUSION_TIME_NEVER;
    fusion_engine_set_finished(engine, self->sensor, true);
}

static void report(node *self, uint32_t flags, double *packed)
{
    fusion_engine *engine = self->engine;
    if (self->tracker == NULL) {
        fusion_engine_offer(engine, self->sensor, &self->next, flags, NULL);
        return;
    }
    if (engine->setup.options->method->feeds_back && fusion_local_tracker_begins_epoch(self->tracker, &self->next)) {
        fusion_time time = fusion_feedback_final(engine, self->next.track, self->next_epoch, packed);
        fusion_local_tracker_adopt(self->tracker, self->next.track, time, packed, self->next_epoch);
    }
    fusion_local_tracker_push(self->tracker, &self->next);
}

static void retire(node *self)
{
    if (self->tracker != NULL) {
        fusion_tracker_progress progress = fusion_local_tracker_progress(self->tracker);
        fusion_engine_add_counts(self->engine, self->sensor, progress.counts);
        fusion_engine_set_stats(self->engine, self->sensor, progress.stats);
        fusion_watch_symptoms(progress.watch, &self->engine->evidence[self->sensor].at_node);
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
        fusion_engine_set_recording(engine, i, true);
        fusion_engine_set_finished(engine, i, false);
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
