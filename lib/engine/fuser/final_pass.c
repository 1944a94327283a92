#include "engine/fuser/final_pass.h"

#include "engine/smoother/journal.h"

static void on_row(void *context, const fusion_row *row)
{
    fusion_engine *engine = context;
    engine->row_count++;
    if (engine->journal != NULL) {
        fusion_journal_row(engine->journal, engine->fusing, row);
    }
    if (engine->sink.final != NULL) {
        engine->sink.final(engine->sink.context, &(fusion_result){*row, engine->fusing->name, &engine->contributors});
    }
}

static void observe_sample(fusion_engine *engine, const fusion_report *report, const fusion_innovation *innovation)
{
    size_t rank = fusion_track_rank_sample(report->track, report->sensor, report->time);
    fusion_watch_sample(&engine->evidence[report->sensor].watch, report->track, rank, report->time, report->values,
                        innovation);
    if (innovation == NULL) {
        return;
    }
    fusion_innovation first;
    if (rank < FUSION_FIRST_SAMPLES) {
        first = *innovation;
        first.is_first = true;
        innovation = &first;
    }
    fusion_innovation_stats_add(&engine->queues[report->sensor].stats, innovation);
    if (engine->sink.innovation != NULL) {
        engine->sink.innovation(engine->sink.context, report->sensor, report->time, innovation);
    }
}

/* Where nodes filter alone, only their estimates can show that their sensors disagree. */
static void observe_estimates(fusion_engine *engine, const fusion_epoch *epoch, const fusion_estimate *fused)
{
    for (const fusion_report *report = epoch->reports; report < epoch->reports + epoch->count; report++) {
        bool is_own = !engine->setup.options->method->feeds_back &&
                      (report->flags & (FUSION_REPORT_GATED | FUSION_REPORT_FAILED)) == 0;
        fusion_watch_estimate(&engine->evidence[report->sensor].watch, report->time, report->values,
                              is_own ? fused : NULL, engine->queues[report->sensor].gated_in_a_row > 0);
    }
}

static void on_outcome(void *context, const fusion_report *report, const fusion_outcome *outcome)
{
    fusion_engine *engine = context;
    fusion_sensor_queue *queue = &engine->queues[report->sensor];
    fusion_sensor_evidence *evidence = &engine->evidence[report->sensor];
    if (evidence->first == FUSION_TIME_NEVER) {
        evidence->first = queue->counts.used + queue->counts.gated == 0 ? report->time : FUSION_TIME_NONE;
    }
    evidence->last = report->time;
    if (outcome->verdict == FUSION_USED) {
        queue->counts.used++;
        queue->gated_in_a_row = 0;
    } else if (outcome->verdict == FUSION_GATED) {
        queue->counts.gated++;
        queue->gated_in_a_row++;
    } else {
        queue->counts.dropped++;
        fusion_engine_notify(
            engine, (fusion_notice){FUSION_NOTICE_FAILED, report->sensor, report->time, 1, .status = outcome->status});
    }
    if (engine->setup.options->method->content == FUSION_CONTENT_SAMPLE) {
        observe_sample(engine, report, outcome->verdict != FUSION_FAILED ? outcome->innovation : NULL);
    } else if (outcome->verdict == FUSION_GATED) {
        fusion_watch_refusal(&evidence->watch, report->time);
    }
    fusion_contributors_add(&engine->contributors, report->sensor, outcome->verdict);
    if (engine->journal != NULL) {
        fusion_journal_outcome(engine->journal, report, outcome);
    }
    if (engine->sink.outcome != NULL) {
        engine->sink.outcome(engine->sink.context, report, outcome);
    }
}

static void on_restart(void *context, fusion_time epoch, fusion_status cause)
{
    fusion_engine *engine = context;
    if (engine->journal != NULL) {
        fusion_journal_start(engine->journal, engine->fusing);
    }
    fusion_engine_notify(context, (fusion_notice){.kind = FUSION_NOTICE_RESTARTED, .time = epoch, .status = cause});
}

static void on_ruling(void *context, const fusion_ruling *ruling)
{
    fusion_engine *engine = context;
    fusion_notice_kind kind = (fusion_notice_kind)(FUSION_NOTICE_REFITTED + ruling->kind);
    for (size_t i = 0; ruling->kind == FUSION_REFITTED && i < engine->setup.system->sensor_count; i++) {
        fusion_misfit_forget(&engine->evidence[i].watch, engine->fusing->born);
        if (!engine->setup.tracks.enabled && engine->setup.options->method->content == FUSION_CONTENT_SAMPLE) {
            fusion_innovation_stats_reset(&engine->queues[i].stats);
        }
    }
    if (engine->journal != NULL) {
        fusion_journal_ruling(engine->journal, engine->fusing, ruling);
    }
    fusion_engine_notify(
        engine, (fusion_notice){kind, ruling->sensor, ruling->epoch, .track = engine->fusing->name, .ruling = ruling});
}

static void on_predicting(void *context, fusion_time epoch)
{
    const fusion_engine *engine = context;
    fusion_journal_predicting(engine->journal, engine->fusing, epoch);
}

static void on_updating(void *context, const fusion_report *report, const fusion_estimate *at)
{
    fusion_journal_updating(((const fusion_engine *)context)->journal, report, at);
}

static fusion_sink sink_for(fusion_engine *engine, fusion_track *track)
{
    engine->fusing = track;
    fusion_contributors_reset(&engine->contributors);
    bool journals = engine->journal != NULL;
    return (fusion_sink){engine,
                         on_row,
                         on_outcome,
                         on_restart,
                         on_ruling,
                         journals ? on_predicting : NULL,
                         journals ? on_updating : NULL};
}

static void flush_track(fusion_engine *engine, fusion_track *track)
{
    fusion_sink sink = sink_for(engine, track);
    fusion_fuser_flush(engine->fuser, track->state, &sink);
}

void fusion_final_pass_flush(fusion_engine *engine)
{
    if (!engine->setup.options->method->own_rows) {
        return;
    }
    for (fusion_track *track = TAILQ_FIRST(&engine->tracks.active); track != NULL; track = TAILQ_NEXT(track, by_age)) {
        flush_track(engine, track);
    }
    fusion_tracks_touch_all(&engine->tracks);
}

static void fuse_track(fusion_engine *engine, const fusion_epoch *epoch)
{
    fusion_track *track = epoch->reports[0].track;
    if (track->state == NULL && fusion_tracks_activate(&engine->tracks, track)) {
        fusion_fuser_start(engine->fuser, track->state);
        fusion_track_begin(track, epoch->time);
        if (engine->journal != NULL) {
            fusion_journal_start(engine->journal, track);
        }
    }
    if (track->state != NULL) {
        fusion_sink sink = sink_for(engine, track);
        fusion_fuser_fuse(engine->fuser, track->state, epoch, &sink);
        if (engine->setup.options->method->content != FUSION_CONTENT_SAMPLE) {
            observe_estimates(engine, epoch, fusion_fuser_estimate(track->state));
        }
        fusion_tracks_touch(&engine->tracks, track, epoch->time);
    }
    for (size_t i = 0; track->state == NULL && i < epoch->count; i++) {
        engine->queues[epoch->reports[i].sensor].counts.dropped++;
        fusion_engine_notify(
            engine, (fusion_notice){FUSION_NOTICE_TRACKS_FULL, epoch->reports[i].sensor, epoch->time, .count = 1});
    }
    if (engine->live_pass != NULL) {
        fusion_live_pass_forget(engine->live_pass, track, epoch->time);
    }
    track->holds -= epoch->count - 1;
    fusion_tracks_release(&engine->tracks, track);
}

/* A stable counting sort, with the tracks in the order of their first report. */
static const fusion_report *group_by_track(fusion_engine *engine)
{
    size_t count = engine->gathered.count;
    const fusion_report *reports = fusion_ring_at(&engine->gathered, 0);
    engine->grouped.count = 0;
    for (size_t i = 0; i < count; i++) {
        reports[i].track->reports_in_epoch++;
        fusion_ring_append(&engine->grouped);
    }
    fusion_report *grouped = fusion_ring_at(&engine->grouped, 0);
    size_t taken = 0;
    for (size_t i = 0; i < count; i++) {
        fusion_track *track = reports[i].track;
        if (track->reports_in_epoch > 0) {
            track->place_in_epoch = taken;
            taken += track->reports_in_epoch;
            track->reports_in_epoch = 0;
        }
        grouped[track->place_in_epoch++] = reports[i];
    }
    return grouped;
}

static void fuse_gathered(fusion_engine *engine, fusion_time time)
{
    for (fusion_track *idle; (idle = fusion_tracks_next_expired(&engine->tracks, time)) != NULL;) {
        flush_track(engine, idle);
        fusion_tracks_deactivate(&engine->tracks, idle);
    }
    size_t count = engine->gathered.count;
    const fusion_report *reports =
        engine->setup.tracks.enabled ? group_by_track(engine) : fusion_ring_at(&engine->gathered, 0);
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && reports[end].track == reports[first].track) {
            end++;
        }
        fuse_track(engine, &(fusion_epoch){time, end - first, reports + first});
    }
    engine->frontier = time;
}

/* Takes the reports of one epoch off the sensor queues, where their values stay in place until the next offer.
 * Returns the next epoch that has any. */
static fusion_time gather(fusion_engine *engine, fusion_time time)
{
    fusion_time next = FUSION_TIME_NEVER;
    engine->gathered.count = 0;
    for (size_t sensor = 0; sensor < engine->setup.system->sensor_count; sensor++) {
        fusion_sensor_queue *queue = &engine->queues[sensor];
        size_t trusted =
            queue->standing == FUSION_CLOCK_TRUSTED ? queue->reports.count : fusion_sensor_queue_trusted_count(queue);
        for (; trusted > 0; trusted--) {
            const fusion_queued_report *queued = fusion_sensor_queue_at(queue, 0);
            if (queued->time != time) {
                next = fusion_earlier(next, queued->time);
                break;
            }
            *(fusion_report *)fusion_ring_append(&engine->gathered) =
                (fusion_report){time, queued->track, (uint32_t)sensor, (uint32_t)queued->flags, queued->values};
            fusion_ring_drop_front(&queue->reports, 1);
        }
    }
    return next;
}

void fusion_final_pass_through(fusion_engine *engine, fusion_time last)
{
    fusion_time time = gather(engine, FUSION_TIME_NONE);
    while (time != FUSION_TIME_NEVER && time <= last) {
        fusion_time next = gather(engine, time);
        fuse_gathered(engine, time);
        time = next;
    }
}
