#include "engine/fuser/clock_guard.h"

#include <stdlib.h>

#define LEAST_HOLD (2 * FUSION_SECOND)
#define REVIEW_INTERVAL (100 * FUSION_MILLISECOND)

/* The sensors that are delivering now, by what their clocks say. A sensor on the daemon's own time breaks a tie. */
typedef struct {
    size_t count;
    bool on_wall_clock;
} party;

typedef struct {
    party trusted;
    party ahead;
    party behind;
    party stepped_back;
    fusion_time earliest; /* the trusted sensors' first stamp */
    fusion_time newest;   /* and their newest */
    fusion_time expected; /* and where that would be by now */
} census;

static bool outvotes(party a, party b)
{
    return a.count > b.count || (a.count == b.count && a.on_wall_clock && !b.on_wall_clock);
}

/* A sensor on the daemon's own time keeps its vote for a while after it has gone. */
static bool has_vote(const fusion_engine *engine, const fusion_sensor_queue *queue, fusion_time now)
{
    if (queue->on_wall_clock && now - queue->cadence.heard_at <= fusion_jump_tolerance(&engine->setup)) {
        return true;
    }
    return !queue->finished && now <= fusion_cadence_overdue_at(&queue->cadence);
}

static party *party_of(census *result, const fusion_sensor_queue *queue)
{
    if (queue->standing == FUSION_CLOCK_TRUSTED) {
        return queue->stepped_back ? &result->stepped_back : &result->trusted;
    }
    return queue->standing == FUSION_CLOCK_HELD_BEHIND ? &result->behind : &result->ahead;
}

static census take_census(const fusion_engine *engine, const fusion_sensor_queue *except, fusion_time now)
{
    census result = {.earliest = FUSION_TIME_NEVER, .newest = FUSION_TIME_NONE, .expected = FUSION_TIME_NONE};
    for (size_t i = 0; i < engine->setup.system->sensor_count; i++) {
        const fusion_sensor_queue *queue = &engine->queues[i];
        const fusion_cadence *cadence = &queue->cadence;
        if (queue == except || cadence->position == FUSION_TIME_NONE) {
            continue;
        }
        party *own = party_of(&result, queue);
        if (has_vote(engine, queue, now)) {
            own->count++;
            own->on_wall_clock |= queue->on_wall_clock;
        }
        if (own == &result.trusted) {
            result.earliest = fusion_earlier(result.earliest, queue->run_start);
            result.newest = fusion_later(result.newest, cadence->position);
            result.expected = fusion_later(result.expected, cadence->position + (now - cadence->heard_at));
        }
    }
    return result;
}

static void set_standing(fusion_engine *engine, fusion_sensor_queue *queue, fusion_clock_standing standing,
                         fusion_time now)
{
    engine->live_pass_stale |= queue->standing != standing && queue->reports.count > 0;
    engine->any_doubt |= standing != FUSION_CLOCK_TRUSTED;
    queue->standing = standing;
    queue->held_since = now;
    if (standing == FUSION_CLOCK_TRUSTED) {
        queue->watermark = queue->cadence.position;
    }
}

static void set_aside(fusion_engine *engine, fusion_sensor_queue *queue, size_t first, fusion_notice_kind kind)
{
    if (first == queue->reports.count) {
        return;
    }
    fusion_time time = fusion_sensor_queue_at(queue, first)->time;
    size_t count = fusion_sensor_queue_discard(queue, first, &engine->tracks);
    *(kind == FUSION_NOTICE_CLOCK_BEHIND ? &queue->counts.late : &queue->counts.dropped) += count;
    engine->live_pass_stale = true;
    fusion_engine_notify(engine, (fusion_notice){kind, (size_t)(queue - engine->queues), time, .count = count});
}

/* A sensor has sent its first stamp, or has jumped. */
static void begin_run(fusion_engine *engine, fusion_sensor_queue *queue, fusion_stamp_kind kind, fusion_time now)
{
    fusion_time epoch = queue->cadence.position;
    fusion_time tolerance = fusion_jump_tolerance(&engine->setup);
    census others = take_census(engine, queue, now);
    bool ahead = others.expected != FUSION_TIME_NONE && epoch - others.expected > tolerance;
    bool behind = others.earliest != FUSION_TIME_NEVER && others.earliest - epoch > tolerance &&
                  engine->frontier == FUSION_TIME_NONE;
    if (kind == FUSION_STAMP_JUMPS_BACK &&
        engine->frontier < queue->run_start) { /* it has left a run that led nowhere */
        set_aside(engine, queue, fusion_sensor_queue_count_before(queue, queue->run_start), FUSION_NOTICE_WILD_STAMP);
    } else if (kind == FUSION_STAMP_JUMPS_AHEAD && ahead &&
               (queue->standing == FUSION_CLOCK_HELD_AHEAD || queue->standing == FUSION_CLOCK_REJECTED)) {
        return; /* further ahead still */
    }
    queue->stepped_back = kind == FUSION_STAMP_JUMPS_BACK && epoch <= engine->frontier;
    queue->run_start = epoch;
    set_standing(engine, queue,
                 ahead ? FUSION_CLOCK_HELD_AHEAD : (behind ? FUSION_CLOCK_HELD_BEHIND : FUSION_CLOCK_TRUSTED), now);
}

/* If the clocks that were set back have the majority, sets the held reports aside, and returns the earliest stamp. */
static fusion_time vote_on_step_back(fusion_engine *engine, fusion_time now)
{
    census vote = take_census(engine, NULL, now);
    if (!outvotes(vote.stepped_back, vote.trusted)) {
        return FUSION_TIME_NONE;
    }
    fusion_time epoch = FUSION_TIME_NEVER;
    for (size_t i = 0; i < engine->setup.system->sensor_count; i++) {
        fusion_sensor_queue *queue = &engine->queues[i];
        if (queue->stepped_back && has_vote(engine, queue, now)) {
            epoch = fusion_earlier(epoch, queue->cadence.position);
        }
        set_aside(engine, queue, fusion_sensor_queue_trusted_count(queue), FUSION_NOTICE_CLOCK_AHEAD);
    }
    return epoch;
}

void fusion_clock_guard_after_step_back(fusion_engine *engine, fusion_time now)
{
    for (size_t i = 0; i < engine->setup.system->sensor_count; i++) {
        fusion_sensor_queue *queue = &engine->queues[i];
        if (!queue->stepped_back) { /* its next stamp is judged afresh */
            queue->cadence.position = FUSION_TIME_NONE;
        }
        queue->stepped_back = false;
        set_standing(engine, queue, FUSION_CLOCK_TRUSTED, now);
    }
}

fusion_time fusion_clock_guard_note(fusion_engine *engine, size_t sensor, fusion_time epoch, const fusion_instant *now)
{
    fusion_sensor_queue *queue = &engine->queues[sensor];
    fusion_time tolerance = fusion_jump_tolerance(&engine->setup);
    fusion_stamp_kind kind = fusion_cadence_judge(&queue->cadence, epoch, now->monotonic, tolerance);
    fusion_cadence_note(&queue->cadence, epoch, now->monotonic, kind);
    queue->on_wall_clock = llabs(epoch - now->wall) <= tolerance;
    if (kind != FUSION_STAMP_FOLLOWS) {
        begin_run(engine, queue, kind, now->monotonic);
    }
    if (epoch > engine->frontier) {
        queue->stepped_back = false;
    } else if (queue->on_wall_clock && engine->frontier - epoch > tolerance) { /* the timeline followed a wrong clock */
        queue->stepped_back = true;
    }
    return queue->stepped_back ? vote_on_step_back(engine, now->monotonic) : FUSION_TIME_NONE;
}

/* While no row is final, the sensors that came first may lose to others. Then it is their turn to be held. */
static void hold_the_outvoted(fusion_engine *engine, fusion_clock_standing winners, fusion_time now)
{
    for (size_t i = 0; i < engine->setup.system->sensor_count; i++) {
        fusion_sensor_queue *queue = &engine->queues[i];
        if (queue->standing == winners) {
            set_standing(engine, queue, FUSION_CLOCK_TRUSTED, now);
        } else if (queue->standing == FUSION_CLOCK_TRUSTED && queue->cadence.position != FUSION_TIME_NONE &&
                   has_vote(engine, queue, now)) {
            bool later = winners == FUSION_CLOCK_HELD_BEHIND;
            set_standing(engine, queue, later ? FUSION_CLOCK_HELD_AHEAD : FUSION_CLOCK_HELD_BEHIND, now);
            queue->watermark = FUSION_TIME_NONE;
        }
    }
}

static bool is_confirmed(const fusion_engine *engine, const fusion_sensor_queue *queue, const census *vote)
{
    fusion_time tolerance = fusion_jump_tolerance(&engine->setup);
    if (vote->trusted.count == 0) {
        return true;
    }
    switch (queue->standing) {
    case FUSION_CLOCK_HELD_BEHIND:
        return vote->earliest - queue->cadence.position <= tolerance;
    case FUSION_CLOCK_HELD_AHEAD:
        return queue->run_start <= vote->newest || outvotes(vote->ahead, vote->trusted);
    default:
        return queue->cadence.position - vote->expected <= tolerance / 2 || outvotes(vote->ahead, vote->trusted);
    }
}

fusion_time fusion_clock_guard_review(fusion_engine *engine, fusion_time now)
{
    if (!engine->any_doubt) {
        return FUSION_TIME_NEVER;
    }
    census vote = take_census(engine, NULL, now);
    if (engine->frontier == FUSION_TIME_NONE && vote.trusted.count > 0 &&
        (outvotes(vote.behind, vote.trusted) || outvotes(vote.ahead, vote.trusted))) {
        hold_the_outvoted(engine,
                          outvotes(vote.behind, vote.ahead) ? FUSION_CLOCK_HELD_BEHIND : FUSION_CLOCK_HELD_AHEAD, now);
        vote = take_census(engine, NULL, now);
    }
    bool any_held = false;
    engine->any_doubt = false;
    for (size_t i = 0; i < engine->setup.system->sensor_count; i++) {
        fusion_sensor_queue *queue = &engine->queues[i];
        if (queue->standing != FUSION_CLOCK_TRUSTED && is_confirmed(engine, queue, &vote)) {
            set_standing(engine, queue, FUSION_CLOCK_TRUSTED, now);
        } else if (queue->standing == FUSION_CLOCK_HELD_AHEAD &&
                   now - queue->held_since >= fusion_later(engine->setup.max_delay, LEAST_HOLD)) {
            set_aside(engine, queue, fusion_sensor_queue_trusted_count(queue), FUSION_NOTICE_CLOCK_AHEAD);
            set_standing(engine, queue, FUSION_CLOCK_REJECTED, now);
        }
        engine->any_doubt |= queue->standing != FUSION_CLOCK_TRUSTED;
        any_held |= queue->standing == FUSION_CLOCK_HELD_AHEAD || queue->standing == FUSION_CLOCK_HELD_BEHIND;
    }
    return any_held ? now + REVIEW_INTERVAL : FUSION_TIME_NEVER;
}

void fusion_clock_guard_after_final(fusion_engine *engine)
{
    for (size_t i = 0; engine->any_doubt && i < engine->setup.system->sensor_count; i++) {
        fusion_sensor_queue *queue = &engine->queues[i];
        if (queue->standing == FUSION_CLOCK_HELD_BEHIND && engine->frontier != FUSION_TIME_NONE) {
            set_aside(engine, queue, 0, FUSION_NOTICE_CLOCK_BEHIND);
            set_standing(engine, queue, FUSION_CLOCK_TRUSTED, queue->held_since);
        }
    }
}
