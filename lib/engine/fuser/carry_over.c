#include "engine/fuser/carry_over.h"

#include "base/memory.h"

#include <stdlib.h>

/* Each state is written and read back, so a reload gives what a restart from a store would. */
static void carry_tracks(fusion_engine *engine, const fusion_engine *old, const fusion_layout *layout)
{
    fusion_bytes fields = {0};
    size_t most = engine->tracks.settings.most;
    engine->tracks.settings.most = SIZE_MAX; /* a lowered cap keeps new tracks out, and loses none */
    for (const fusion_track *from = TAILQ_FIRST(&old->tracks.active); from != NULL; from = TAILQ_NEXT(from, by_age)) {
        fusion_track *track = fusion_tracks_hold(&engine->tracks, from->name);
        fusion_tracks_activate(&engine->tracks, track);
        fields.size = 0;
        fusion_codec codec = fusion_codec_writer(&fields);
        fusion_fuser_code(old->fuser, NULL, from->state, &codec);
        codec = fusion_codec_reader(fields.data, fields.size);
        fusion_fuser_code(engine->fuser, layout, track->state, &codec);
        track->last = from->last;
        fusion_tracks_release(&engine->tracks, track);
    }
    fusion_bytes_clear(&fields);
    engine->tracks.settings.most = most;
    engine->tracks.notes_changes = old->tracks.notes_changes;
}

static void carry_queue(fusion_engine *engine, size_t sensor, fusion_sensor_queue *old)
{
    fusion_sensor_queue *queue = &engine->queues[sensor];
    for (size_t i = 0; i < old->reports.count; i++) {
        const fusion_queued_report *pending = fusion_sensor_queue_at(old, i);
        fusion_engine_enqueue(engine, sensor, &(fusion_sample){pending->time, pending->track->name, pending->values},
                              (uint32_t)pending->flags, pending->arrival);
    }
    fusion_sensor_queue filled = *queue;
    *queue = *old;
    queue->reports = filled.reports;
    old->stats = filled.stats;
}

void fusion_engine_carry_over(fusion_engine *engine, fusion_engine *old)
{
    const fusion_system *before = old->setup.system;
    fusion_layout layout = {old->fuser->filter->layout.depth, before->sensor_count,
                            fusion_alloc(before->sensor_count, sizeof(fusion_layout_sensor))};
    for (size_t i = 0; i < before->sensor_count; i++) {
        fusion_layout_sensor *sensor = &layout.sensors[i];
        sensor->noise_size = old->fuser->filter->layout.noise_at[i] != 0 ? before->sensors[i].value_count : 0;
        sensor->now_at = FUSION_SENSOR_GONE;
        if (fusion_system_find_sensor(engine->setup.system, before->sensors[i].name, &sensor->now_at)) {
            carry_queue(engine, sensor->now_at, &old->queues[i]);
            engine->evidence[sensor->now_at].at_node = old->evidence[i].at_node;
        }
    }
    carry_tracks(engine, old, &layout);
    for (fusion_track *from = fusion_tracks_next(&old->tracks, NULL); from != NULL;
         from = fusion_tracks_next(&old->tracks, from)) {
        fusion_track *track = fusion_tracks_find(&engine->tracks, from->name);
        if (track != NULL) {
            track->coasting = from->coasting;
            from->coasting = NULL;
        }
    }
    free(layout.sensors);
    engine->frontier = old->frontier;
    engine->era = old->era;
    engine->wall_less_monotonic = old->wall_less_monotonic;
    engine->row_count = old->row_count;
    engine->any_doubt = old->any_doubt;
}
