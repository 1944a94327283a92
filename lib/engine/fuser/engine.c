#include "engine/fuser/engine.h"

#include "base/memory.h"
#include "engine/fuser/clock_guard.h"
#include "engine/fuser/clock_vote.h"
#include "engine/fuser/final_pass.h"

#include <stdlib.h>

#define VOTE_INTERVAL (100 * FUSION_MILLISECOND)

fusion_engine *fusion_engine_new(const fusion_setup *setup, fusion_engine_sink sink)
{
    const fusion_system *system = setup->system;
    fusion_engine *engine = fusion_alloc(1, sizeof *engine);
    *engine = (fusion_engine){
        .setup = *setup,
        .sink = sink,
        .fuser = fusion_fuser_new(system, setup->options),
        .queues = fusion_alloc(system->sensor_count, sizeof(fusion_sensor_queue)),
        .evidence = fusion_alloc(system->sensor_count, sizeof(fusion_sensor_evidence)),
        .states_behind = fusion_states_behind_sensors(system),
        .votes = fusion_alloc(system->sensor_count, sizeof(fusion_time)),
        .leads_at = FUSION_TIME_NONE,
        .frontier = FUSION_TIME_NONE,
        .open_from = FUSION_TIME_NONE,
        .gathered = {.item_size = sizeof(fusion_report)},
        .grouped = {.item_size = sizeof(fusion_report)},
        .prior_predictor = setup->options->method->feeds_back ? fusion_packed_predictor_new(system) : NULL,
    };
    fusion_tracks_init(&engine->tracks, setup->tracks, engine->fuser->state_bytes);
    fusion_contributors_init(&engine->contributors, system->sensor_count);
    bool is_linear = fusion_system_is_linear(system);
    for (size_t i = 0; i < system->sensor_count; i++) {
        fusion_sensor_queue *queue = &engine->queues[i];
        queue->value_count = fusion_content_room(system, i, setup->options->method->content);
        queue->reports.item_size = sizeof(fusion_queued_report) + queue->value_count * sizeof(double);
        queue->watermark = queue->repeats_until = queue->revised_epoch = queue->run_start = FUSION_TIME_NONE;
        queue->cadence = FUSION_CADENCE_START;
        fusion_innovation_stats_init(&queue->stats, system->sensors[i].value_count);
        fusion_watch_init(&engine->evidence[i].watch, setup, i, is_linear);
        engine->evidence[i].first = FUSION_TIME_NEVER;
        engine->evidence[i].last = FUSION_TIME_NONE;
    }
    return engine;
}

void fusion_engine_destroy(fusion_engine *engine)
{
    if (engine == NULL) {
        return;
    }
    fusion_live_pass_destroy(engine->live_pass);
    for (size_t i = 0; i < engine->setup.system->sensor_count; i++) {
        fusion_ring_clear(&engine->queues[i].reports);
        fusion_innovation_stats_clear(&engine->queues[i].stats);
        fusion_watch_clear(&engine->evidence[i].watch);
    }
    free(engine->queues);
    free(engine->votes);
    free(engine->evidence);
    free(engine->states_behind);
    fusion_tracks_clear(&engine->tracks);
    fusion_ring_clear(&engine->gathered);
    fusion_ring_clear(&engine->grouped);
    fusion_contributors_clear(&engine->contributors);
    fusion_packed_predictor_destroy(engine->prior_predictor);
    fusion_fuser_destroy(engine->fuser);
    free(engine);
}

/* Merges the sensor queues by time, so that each report goes in at the end of its track. */
static void rebuild_live_pass(fusion_engine *engine)
{
    size_t sensors = engine->setup.system->sensor_count;
    size_t *next = fusion_alloc(2 * sensors, sizeof *next);
    size_t *end = next + sensors;
    fusion_live_pass_forget_all(engine->live_pass);
    for (size_t i = 0; i < sensors; i++) {
        end[i] = fusion_sensor_queue_trusted_count(&engine->queues[i]);
    }
    for (fusion_time time = FUSION_TIME_NONE, later; time != FUSION_TIME_NEVER; time = later) {
        later = FUSION_TIME_NEVER;
        for (size_t i = 0; i < sensors; i++) {
            for (; next[i] < end[i]; next[i]++) {
                const fusion_queued_report *queued = fusion_sensor_queue_at(&engine->queues[i], next[i]);
                if (queued->time != time) {
                    later = fusion_earlier(later, queued->time);
                    break;
                }
                fusion_report report = {time, queued->track, (uint32_t)i, (uint32_t)queued->flags, queued->values};
                fusion_live_pass_add(engine->live_pass, &report, 0);
            }
        }
    }
    free(next);
    fusion_live_pass_skip_history(engine->live_pass);
}

static void refresh_live_pass(fusion_engine *engine)
{
    if (engine->live_pass != NULL && engine->live_pass_stale) {
        rebuild_live_pass(engine);
    }
    engine->live_pass_stale = false;
}

/* The first epoch that this sensor may still send. A sensor whose clock is rejected holds nothing up. */
static fusion_time open_from(const fusion_engine *engine, size_t sensor)
{
    const fusion_sensor_queue *queue = &engine->queues[sensor];
    if (queue->standing == FUSION_CLOCK_HELD_AHEAD || queue->standing == FUSION_CLOCK_HELD_BEHIND) {
        return queue->standing == FUSION_CLOCK_HELD_AHEAD ? queue->watermark : FUSION_TIME_NONE;
    }
    if (queue->finished || queue->standing == FUSION_CLOCK_REJECTED) {
        return FUSION_TIME_NEVER;
    }
    bool in_order = queue->recording || queue->watermark == FUSION_TIME_NONE || engine->setup.reorder == NULL;
    return in_order ? queue->watermark : queue->watermark - engine->setup.reorder[sensor];
}

static fusion_time epoch_before(fusion_time epoch)
{
    return epoch == FUSION_TIME_NONE || epoch == FUSION_TIME_NEVER ? epoch : epoch - 1;
}

/* The newest epoch with a report that arrived by `cutoff`. Sets `next` to the first arrival after that. */
static fusion_time newest_arrived_by(const fusion_engine *engine, fusion_time cutoff, fusion_time *next)
{
    fusion_time newest = FUSION_TIME_NONE;
    *next = FUSION_TIME_NEVER;
    for (size_t sensor = 0; engine->live_pass != NULL && sensor < engine->setup.system->sensor_count; sensor++) {
        const fusion_sensor_queue *queue = &engine->queues[sensor];
        size_t trusted = fusion_sensor_queue_trusted_count(queue);
        for (size_t i = 0; i < trusted; i++) {
            const fusion_queued_report *queued = fusion_sensor_queue_at(queue, i);
            if (queued->arrival > cutoff) {
                *next = fusion_earlier(*next, queued->arrival);
                break;
            }
            newest = fusion_later(newest, queued->time);
        }
    }
    return newest;
}

fusion_time fusion_engine_settle(fusion_engine *engine, fusion_time now,
                                 void (*live)(void *context, const fusion_result *result))
{
    fusion_time wake = fusion_clock_guard_review(engine, now);
    refresh_live_pass(engine);
    if (engine->live_pass != NULL) {
        fusion_live_pass_update(engine->live_pass, live, engine->sink.context);
    }
    fusion_time all_open_from = FUSION_TIME_NEVER;
    fusion_time recordings_open_from = FUSION_TIME_NEVER;
    for (size_t sensor = 0; sensor < engine->setup.system->sensor_count; sensor++) {
        fusion_time from = open_from(engine, sensor);
        all_open_from = fusion_earlier(all_open_from, from);
        if (engine->queues[sensor].recording) {
            recordings_open_from = fusion_earlier(recordings_open_from, from);
        }
    }
    fusion_time next_arrival;
    fusion_time overdue = newest_arrived_by(engine, now - engine->setup.max_delay, &next_arrival);
    fusion_time majority =
        overdue >= all_open_from && overdue != FUSION_TIME_NONE ? fusion_majority_clock(engine, now) : FUSION_TIME_NONE;
    if (majority != FUSION_TIME_NONE && overdue > majority - engine->setup.max_delay) {
        wake =
            fusion_earlier(wake, now + fusion_earlier(overdue - (majority - engine->setup.max_delay), VOTE_INTERVAL));
        overdue = majority - engine->setup.max_delay;
    }
    fusion_time last =
        fusion_later(epoch_before(all_open_from), fusion_earlier(overdue, epoch_before(recordings_open_from)));
    fusion_final_pass_through(engine, last);
    fusion_clock_guard_after_final(engine);
    if (all_open_from == FUSION_TIME_NEVER && engine->open_from != FUSION_TIME_NEVER) {
        fusion_final_pass_flush(engine);
    }
    engine->open_from = last == FUSION_TIME_NONE || last == FUSION_TIME_NEVER ? last : last + 1;
    return next_arrival == FUSION_TIME_NEVER ? wake : fusion_earlier(wake, next_arrival + engine->setup.max_delay);
}

void fusion_engine_close(fusion_engine *engine)
{
    fusion_time unused;
    fusion_final_pass_through(engine, newest_arrived_by(engine, FUSION_TIME_NEVER - 1, &unused));
    fusion_final_pass_flush(engine);
    for (size_t sensor = 0; sensor < engine->setup.system->sensor_count; sensor++) {
        fusion_sensor_queue *queue = &engine->queues[sensor];
        queue->counts.dropped += fusion_sensor_queue_discard(queue, 0, &engine->tracks);
    }
    engine->live_pass_stale = true;
}

const fusion_estimate *fusion_engine_estimate_by(fusion_engine *engine, const char *track, fusion_time epoch)
{
    refresh_live_pass(engine);
    fusion_track *known = fusion_tracks_find(&engine->tracks, track);
    if (known == NULL) {
        return NULL;
    }
    const void *state =
        engine->live_pass != NULL ? fusion_live_pass_state(engine->live_pass, known, epoch) : known->state;
    return state != NULL && fusion_fuser_estimate(state)->time <= epoch ? fusion_fuser_estimate(state) : NULL;
}

void fusion_engine_step_back(fusion_engine *engine, fusion_time epoch)
{
    fusion_final_pass_through(engine, FUSION_TIME_NEVER);
    fusion_final_pass_flush(engine);
    for (size_t i = engine->tracks.active_count; i > 0; i--) {
        fusion_track *track = TAILQ_FIRST(&engine->tracks.active);
        fusion_fuser_retime(engine->fuser, track->state, epoch);
        fusion_tracks_touch(&engine->tracks, track, epoch);
    }
    for (size_t i = 0; i < engine->setup.system->sensor_count; i++) {
        engine->queues[i].watermark = engine->queues[i].repeats_until = FUSION_TIME_NONE;
        engine->queues[i].disturbed = true;
    }
    engine->frontier = epoch - 1;
    engine->open_from = epoch;
    engine->era++;
    fusion_engine_notify(engine, (fusion_notice){.kind = FUSION_NOTICE_CLOCK_STEPPED, .time = epoch});
}
