#include "net/server/progress.h"

#include "methods/method.h"

#include <math.h>
#include <stdlib.h>

#define ASK_FOR_LOCALS (5 * FUSION_SECOND)
#define LEAST_OFFSET_OF_NOTE (10 * FUSION_MILLISECOND)

void fusion_server_ask_for_locals(fusion_server *server, const char *track, fusion_time now)
{
    if (now >= server->locals_until || strncmp(server->locals_track, track, FUSION_MAX_NAME) != 0) {
        for (size_t i = 0; i < server->setup->system->sensor_count; i++) {
            free(server->sessions[i].local);
            server->sessions[i].local = NULL;
        }
    }
    strncpy(server->locals_track, track, FUSION_MAX_NAME);
    server->locals_until = now + ASK_FOR_LOCALS;
}

static void take_local(const fusion_server *server, fusion_session *session, const Fusion__Wire__Progress *progress)
{
    const fusion_space *core = &server->setup->system->core;
    if (progress->n_estimate == fusion_packed_size(core) && fusion_time_valid(progress->estimate_time) &&
        fusion_packed_valid(core, progress->estimate)) {
        session->local = session->local != NULL ? session->local : fusion_estimate_new(core);
        fusion_estimate_unpack(core, progress->estimate,
                               fusion_epoch_of(server->setup->system, progress->estimate_time), session->local);
    }
}

/* An offset matters once it would put a sample nearer to its neighbour's time than to its own. */
static void judge_offset(const fusion_server *server, fusion_session *session)
{
    fusion_time stride = server->queues[fusion_server_sensor(server, session)].cadence.stride;
    fusion_time limit =
        fusion_later(LEAST_OFFSET_OF_NOTE, fusion_earlier(stride > 0 ? stride / 2 : FUSION_SECOND, FUSION_SECOND));
    fusion_offset_reading best = session->clock.best;
    fusion_time certain = llabs(best.offset) - best.round_trip / 2;
    bool matters = session->own_clock && !session->recording && certain > (session->offset_matters ? limit / 2 : limit);
    if (matters && !session->offset_matters) {
        fusion_log_limited(&session->warnings, FUSION_LOG_WARNING,
                           "sensor %s: clock offset: its host is %.3f s %s this one (round trip %.1f ms). Synchronise "
                           "the hosts, or set \"clock: corrected\" for it",
                           fusion_server_name(server, session), fusion_seconds(llabs(best.offset)),
                           best.offset > 0 ? "ahead of" : "behind", 1e3 * fusion_seconds(best.round_trip));
    }
    session->offset_matters = matters;
}

/* Takes a clock reading from the answer to a ping. */
static void read_clock(const fusion_server *server, fusion_session *session, const Fusion__Wire__Progress *progress,
                       const fusion_instant *now)
{
    if (progress->echo == 0 || progress->echo > (uint64_t)(now->monotonic - server->echo_origin) / 1000) {
        return;
    }
    fusion_time sent = server->echo_origin + (fusion_time)progress->echo * 1000;
    fusion_time round_trip = now->monotonic - sent;
    session->answered_ping = fusion_later(session->answered_ping, sent);
    if (progress->clock == 0 || !fusion_time_valid(progress->clock) ||
        !fusion_time_valid(progress->clock - now->wall)) {
        return;
    }
    fusion_offset_reading reading = {progress->clock - (now->wall - round_trip / 2), round_trip};
    bool stepped = fusion_clock_offset_add(&session->clock, reading);
    /* The node's correction changes only when it is surely wrong, so that jitter never reorders its samples. */
    if (stepped || llabs(session->told_offset - session->clock.best.offset) > session->clock.best.round_trip) {
        session->told_offset = session->clock.best.offset;
        session->ping_due |= stepped && session->corrects_clock;
    }
    judge_offset(server, session);
}

static fusion_running_mean mean_of(float reported)
{
    return isfinite(reported) ? (fusion_running_mean){reported, 1} : (fusion_running_mean){0};
}

static void take_stats(fusion_server *server, size_t sensor, const Fusion__Wire__Progress *progress)
{
    size_t count = server->queues[sensor].stats.value_count;
    if (progress->n_fit != 1 + count) {
        return;
    }
    for (size_t i = 0; i < count; i++) {
        server->means[i] = mean_of(progress->fit[1 + i]);
    }
    fusion_engine_set_stats(server->engine, sensor,
                            &(fusion_innovation_stats){mean_of(progress->fit[0]), count, server->means});
}

static void take_symptoms(fusion_server *server, size_t sensor, const Fusion__Wire__Symptoms *told)
{
    fusion_symptoms symptoms = {0};
    for (size_t i = 0; i < told->n_list && symptoms.count < FUSION_MOST_SYMPTOMS; i++) {
        const Fusion__Wire__Symptom *item = told->list[i];
        fusion_symptom symptom = {item->kind < FUSION_SYMPTOM_KINDS ? item->kind : FUSION_SYMPTOM_KINDS,
                                  item->signs,
                                  item->index,
                                  item->since,
                                  item->over ? item->until : FUSION_TIME_NEVER,
                                  item->count,
                                  {item->first, item->second}};
        /* A node watches its samples until it hears that the daemon does. */
        bool is_its_part =
            server->setup->options->method->content != FUSION_CONTENT_SAMPLE || symptom.kind == FUSION_SYMPTOM_FAILED;
        if (is_its_part && fusion_symptom_valid(server->setup->system, sensor, &symptom)) {
            symptoms.at[symptoms.count++] = symptom;
        }
    }
    fusion_engine_set_symptoms(server->engine, sensor, &symptoms);
}

static void raise_to(uint64_t *count, uint64_t reported, bool *changed)
{
    *changed |= reported > *count;
    *count = reported > *count ? reported : *count;
}

void fusion_server_take_progress(fusion_server *server, fusion_session *session, const Fusion__Wire__Progress *progress,
                                 const fusion_instant *now)
{
    size_t sensor = fusion_server_sensor(server, session);
    fusion_stream_cursor *cursor = &server->cursors[sensor];
    const fusion_sensor_queue *queue = &server->queues[sensor];
    if (progress->used + progress->gated > cursor->at_node.used + cursor->at_node.gated) {
        session->arrived_at = now->monotonic; /* it has samples, though it reports none of them */
    }
    if (progress->passed != 0 && fusion_time_valid(progress->passed) && progress->sent == cursor->received) {
        fusion_engine_advance_watermark(server->engine, sensor, progress->passed, session->recording ? NULL : now);
    }
    take_local(server, session, progress);
    raise_to(&cursor->at_node.late, progress->late, &server->changed);
    raise_to(&cursor->at_node.malformed, progress->malformed, &server->changed);
    raise_to(&cursor->at_node.dropped, progress->dropped, &server->changed);
    raise_to(&cursor->at_node.used, progress->used, &server->changed);
    raise_to(&cursor->at_node.gated, progress->gated, &server->changed);
    if (server->setup->options->method->content != FUSION_CONTENT_SAMPLE) {
        take_stats(server, sensor, progress);
    }
    if (progress->symptoms != NULL) {
        take_symptoms(server, sensor, progress->symptoms);
    }
    read_clock(server, session, progress, now);
    session->missed_reports |= progress->sent > cursor->received;
    session->stopping |= progress->stopping;
    server->urgent |= progress->stopping;
    /* Only this, or a report, reopens a finished stream. A hello alone may be one that was delayed on its way. */
    if (progress->sent == cursor->received && !session->said_finished) {
        server->changed |= queue->finished || progress->finished;
        server->urgent |= progress->finished != 0;
        session->said_finished = progress->finished != 0;
        cursor->departed &= session->said_finished;
        fusion_engine_set_finished(server->engine, sensor, session->said_finished);
    }
}
