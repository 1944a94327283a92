#include "engine/fuser/intake.h"

#include "engine/fuser/clock_guard.h"
#include "engine/fuser/clock_vote.h"
#include "engine/fuser/engine.h"

static fusion_offer_result refuse(fusion_engine *engine, fusion_notice notice)
{
    fusion_counts *counts = &engine->queues[notice.sensor].counts;
    bool late = notice.kind == FUSION_NOTICE_LATE || notice.kind == FUSION_NOTICE_UNFILTERED;
    *(late ? &counts->late : &counts->dropped) += 1;
    engine->queues[notice.sensor].late_in_a_row += late ? 1 : 0;
    notice.count = 1;
    fusion_engine_notify(engine, notice);
    return late ? FUSION_OFFER_LATE : FUSION_OFFER_SET_ASIDE;
}

static bool is_in_live_pass(const fusion_engine *engine, const fusion_sensor_queue *queue, fusion_time epoch)
{
    return engine->live_pass != NULL && !engine->live_pass_stale &&
           (queue->standing == FUSION_CLOCK_TRUSTED ||
            (queue->standing == FUSION_CLOCK_HELD_AHEAD && epoch < queue->run_start));
}

static fusion_offer_result revise(fusion_engine *engine, fusion_report *report, const char *track)
{
    fusion_sensor_queue *queue = &engine->queues[report->sensor];
    report->track = fusion_tracks_find(&engine->tracks, track);
    if (engine->setup.options->method->content == FUSION_CONTENT_SAMPLE) {
        return FUSION_OFFER_SET_ASIDE;
    }
    if (!fusion_sensor_queue_revise(queue, report)) {
        return FUSION_OFFER_LATE; /* not a row of its own, so it is not counted */
    }
    if (is_in_live_pass(engine, queue, report->time)) {
        fusion_live_pass_add(engine->live_pass, report, queue->revised_count);
    }
    return FUSION_OFFER_PENDING;
}

void fusion_engine_enqueue(fusion_engine *engine, size_t sensor, const fusion_sample *content, uint32_t flags,
                           fusion_time arrival)
{
    fusion_sensor_queue *queue = &engine->queues[sensor];
    if (arrival != FUSION_TIME_NEVER && engine->live_pass == NULL) {
        engine->live_pass = fusion_live_pass_new(engine->fuser, &engine->tracks);
        engine->live_pass_stale = engine->tracks.count > 0; /* reports may be pending already */
    }
    fusion_report report = {content->time, fusion_tracks_hold(&engine->tracks, content->track), (uint32_t)sensor, flags,
                            content->values};
    fusion_sensor_queue_add(queue, &report, arrival);
    if (is_in_live_pass(engine, queue, report.time)) {
        fusion_live_pass_add(engine->live_pass, &report, 0);
    }
    fusion_tracks_release(&engine->tracks, report.track);
}

static bool fills_epoch(const fusion_sensor_queue *queue, fusion_time epoch)
{
    size_t count = queue->reports.count;
    return count >= FUSION_MAX_REPORTS_IN_EPOCH &&
           fusion_sensor_queue_at(queue, count - FUSION_MAX_REPORTS_IN_EPOCH)->time == epoch;
}

/* Whether the sensor's clock is believed, after a live stamp. That stamp may be the one that sets the timeline back. */
static bool clock_is_believed(fusion_engine *engine, size_t sensor, fusion_time epoch, const fusion_instant *now)
{
    fusion_sensor_queue *queue = &engine->queues[sensor];
    engine->wall_less_monotonic = now->wall - now->monotonic;
    fusion_time back_to = fusion_clock_guard_note(engine, sensor, epoch, now);
    if (back_to != FUSION_TIME_NONE) {
        fusion_engine_step_back(engine, back_to);
        fusion_clock_guard_after_step_back(engine, now->monotonic);
    }
    if (queue->standing == FUSION_CLOCK_REJECTED) {
        fusion_clock_guard_review(engine, now->monotonic);
    }
    queue->outvoted = queue->standing == FUSION_CLOCK_TRUSTED && fusion_clock_is_outvoted(engine, sensor, now);
    return queue->standing != FUSION_CLOCK_REJECTED && !queue->outvoted;
}

fusion_offer_result fusion_engine_offer(fusion_engine *engine, size_t sensor, const fusion_sample *content,
                                        uint32_t flags, const fusion_instant *now)
{
    const fusion_setup *setup = &engine->setup;
    fusion_sensor_queue *queue = &engine->queues[sensor];
    fusion_time epoch = fusion_epoch_of(setup->system, content->time);
    fusion_notice notice = {FUSION_NOTICE_LATE, sensor, .time = epoch};
    if ((flags & FUSION_REPORT_REVISION) != 0) {
        return revise(engine, &(fusion_report){epoch, NULL, (uint32_t)sensor, flags, content->values}, content->track);
    }
    if (engine->era == 0 && epoch < setup->system->start) {
        return refuse(engine, (fusion_notice){FUSION_NOTICE_FAILED, sensor, epoch, .status = FUSION_BEFORE_START});
    }
    if (now != NULL && !clock_is_believed(engine, sensor, epoch, now)) {
        notice.kind = FUSION_NOTICE_CLOCK_AHEAD;
        return refuse(engine, notice);
    }
    if (queue->standing == FUSION_CLOCK_TRUSTED) {
        queue->watermark = epoch;
    }
    if (epoch <= queue->repeats_until) {
        refuse(engine, notice);
        return FUSION_OFFER_SET_ASIDE;
    }
    if (epoch <= engine->frontier) {
        refuse(engine, notice);
        return queue->stepped_back ? FUSION_OFFER_SET_ASIDE : FUSION_OFFER_LATE;
    }
    if ((flags & FUSION_REPORT_UNFILTERED) != 0 && setup->options->method->content != FUSION_CONTENT_SAMPLE) {
        notice.kind = (flags & FUSION_REPORT_NO_ROOM) != 0 ? FUSION_NOTICE_TRACKS_FULL : FUSION_NOTICE_UNFILTERED;
        refuse(engine, notice);
        return FUSION_OFFER_SET_ASIDE;
    }
    if (fills_epoch(queue, epoch)) {
        notice.kind = FUSION_NOTICE_EPOCH_FULL;
        return refuse(engine, notice);
    }
    queue->late_in_a_row = 0;
    fusion_engine_enqueue(engine, sensor, &(fusion_sample){epoch, content->track, content->values}, flags,
                          now != NULL ? now->monotonic : FUSION_TIME_NEVER);
    return FUSION_OFFER_PENDING;
}

void fusion_engine_set_watermark(fusion_engine *engine, size_t sensor, fusion_time time)
{
    engine->queues[sensor].watermark = fusion_epoch_of(engine->setup.system, time);
}

void fusion_engine_advance_watermark(fusion_engine *engine, size_t sensor, fusion_time time, const fusion_instant *now)
{
    fusion_sensor_queue *queue = &engine->queues[sensor];
    fusion_time epoch = fusion_epoch_of(engine->setup.system, time);
    if (now != NULL && (queue->standing != FUSION_CLOCK_TRUSTED ||
                        fusion_cadence_judge(&queue->cadence, epoch, now->monotonic,
                                             fusion_jump_tolerance(&engine->setup)) != FUSION_STAMP_FOLLOWS)) {
        return;
    }
    queue->watermark = fusion_later(queue->watermark, epoch);
}

void fusion_engine_begin_stream(fusion_engine *engine, size_t sensor)
{
    fusion_sensor_queue *queue = &engine->queues[sensor];
    size_t trusted = fusion_sensor_queue_trusted_count(queue);
    queue->repeats_until = trusted > 0 ? fusion_sensor_queue_at(queue, trusted - 1)->time : FUSION_TIME_NONE;
    queue->finished = false;
}

void fusion_engine_set_recording(fusion_engine *engine, size_t sensor, bool recording)
{
    engine->queues[sensor].recording = recording;
}

void fusion_engine_set_finished(fusion_engine *engine, size_t sensor, bool finished)
{
    engine->queues[sensor].finished = finished;
}

void fusion_engine_add_counts(fusion_engine *engine, size_t sensor, fusion_counts counts)
{
    engine->queues[sensor].counts = fusion_counts_sum(engine->queues[sensor].counts, counts);
}

void fusion_engine_set_stats(fusion_engine *engine, size_t sensor, const fusion_innovation_stats *stats)
{
    fusion_innovation_stats *own = &engine->queues[sensor].stats;
    own->nis = stats->nis;
    memcpy(own->innovations, stats->innovations, own->value_count * sizeof *own->innovations);
}

void fusion_engine_set_symptoms(fusion_engine *engine, size_t sensor, const fusion_symptoms *symptoms)
{
    engine->evidence[sensor].at_node = *symptoms;
}

static bool is_frozen_at(const fusion_symptoms *list, fusion_time time)
{
    bool frozen = false;
    for (const fusion_symptom *spell = list->at; spell < list->at + list->count; spell++) {
        frozen |= spell->kind == FUSION_SYMPTOM_FROZEN && spell->since <= time && time <= spell->until;
    }
    return frozen;
}

bool fusion_engine_may_be_outvoted(const fusion_engine *engine, size_t sensor)
{
    fusion_time time = engine->evidence[sensor].last;
    for (size_t i = 0; i < engine->setup.system->sensor_count; i++) {
        const fusion_sensor_evidence *other = &engine->evidence[i];
        if (i != sensor && (is_frozen_at(&other->watch.spells, time) || is_frozen_at(&other->at_node, time)) &&
            fusion_state_sets_meet(engine->states_behind[i], engine->states_behind[sensor])) {
            return true;
        }
    }
    return false;
}

const fusion_setup *fusion_engine_setup(const fusion_engine *engine)
{
    return &engine->setup;
}

const fusion_sensor_queue *fusion_engine_queues(const fusion_engine *engine)
{
    return engine->queues;
}

fusion_time fusion_engine_open_from(const fusion_engine *engine)
{
    return engine->open_from;
}

bool fusion_engine_stamp_lead(fusion_engine *engine, size_t sensor, fusion_time now, fusion_time *lead)
{
    const fusion_sensor_queue *queue = &engine->queues[sensor];
    if (engine->leads_at != now) {
        engine->leads_at = now;
        engine->majority = fusion_majority_clock(engine, now);
    }
    bool known = engine->majority != FUSION_TIME_NONE && queue->cadence.position != FUSION_TIME_NONE &&
                 !queue->recording && !queue->finished;
    *lead = known ? fusion_clock_reading(queue, now) - engine->majority : 0;
    return known;
}

bool fusion_engine_runs_ahead(fusion_engine *engine, size_t sensor, fusion_time now)
{
    fusion_time lead;
    return fusion_engine_stamp_lead(engine, sensor, now, &lead) && lead > fusion_greatest_lead(&engine->setup);
}
