/* What the operator is told about each sensor. */
#include "net/server/parts.h"

#include "text/suggest.h"

#include <stdlib.h>

#define GATED_OUT_AFTER 5 /* refusals running */
#define LEAST_SILENCE (2 * FUSION_SECOND)
#define FIRST_WAIT_NOTICE (2 * FUSION_SECOND)
#define WAIT_NOTICE_INTERVAL (30 * FUSION_SECOND)
#define SHOW_FOR (5 * FUSION_SECOND)
#define LEAST_OFFSET_OF_NOTE (10 * FUSION_MILLISECOND)

const char *fusion_sensor_state_name(fusion_sensor_state state)
{
    static const char *const names[] = {"waiting", "live", "silent", "gated out", "disconnected", "finished"};
    return names[state];
}

static fusion_sensor_status status_of_connected(const fusion_server *server, const fusion_session *session,
                                                const fusion_sensor_queue *queue, fusion_time now)
{
    if (session->arrived_at < session->connected_at) {
        return (fusion_sensor_status){FUSION_SENSOR_WAITING, "its node is connected, and has sent no sample since"};
    }
    if (!session->recording && server->cursors[fusion_server_sensor(server, session)].received >= session->credit) {
        return (fusion_sensor_status){FUSION_SENSOR_LIVE, "held back: it is too far ahead of the final rows"};
    }
    if (!session->recording && now > fusion_cadence_overdue_at(&queue->cadence) &&
        now - session->arrived_at > LEAST_SILENCE) {
        bool answers = now - session->heard_at < 3 * FUSION_HEARTBEAT / 2;
        return (fusion_sensor_status){FUSION_SENSOR_SILENT,
                                      answers ? "its node answers, but sends no samples" : "its node does not answer"};
    }
    if (queue->standing == FUSION_CLOCK_REJECTED) {
        return (fusion_sensor_status){FUSION_SENSOR_GATED_OUT, "its clock is far ahead of the others'"};
    }
    if (queue->late_in_a_row >= GATED_OUT_AFTER) {
        return (fusion_sensor_status){FUSION_SENSOR_GATED_OUT,
                                      "its samples are late: its clock is behind, or its delay is above max_delay"};
    }
    if (queue->gated_in_a_row >= GATED_OUT_AFTER) {
        return (fusion_sensor_status){FUSION_SENSOR_GATED_OUT, "its samples disagree with the estimate"};
    }
    return (fusion_sensor_status){FUSION_SENSOR_LIVE, session->recording ? "sending a recording" : "sending samples"};
}

static fusion_sensor_status status_of(const fusion_server *server, const fusion_session *session, fusion_time now)
{
    const fusion_sensor_queue *queue = &server->engine->queues[fusion_server_sensor(server, session)];
    if (queue->finished) {
        return (fusion_sensor_status){FUSION_SENSOR_FINISHED, "its input has ended"};
    }
    if (session->connected) {
        return status_of_connected(server, session, queue, now);
    }
    return session->disconnect_reason != NULL
               ? (fusion_sensor_status){FUSION_SENSOR_DISCONNECTED, session->disconnect_reason}
               : (fusion_sensor_status){FUSION_SENSOR_WAITING, "no node has connected"};
}

void fusion_server_review(fusion_server *server, fusion_session *session, fusion_time now)
{
    fusion_sensor_status status = status_of(server, session, now);
    if (status.state == session->status.state && strcmp(status.reason, session->status.reason) == 0) {
        return;
    }
    session->status = status;
    bool trouble = status.state == FUSION_SENSOR_SILENT || status.state == FUSION_SENSOR_GATED_OUT ||
                   status.state == FUSION_SENSOR_DISCONNECTED;
    fusion_log_limited(&session->changes, trouble ? FUSION_LOG_WARNING : FUSION_LOG_INFO, "sensor %s is %s: %s",
                       fusion_server_name(server, session), fusion_sensor_state_name(status.state), status.reason);
}

void fusion_server_review_waiting(fusion_server *server, fusion_time now)
{
    const fusion_engine *engine = server->engine;
    size_t count = engine->setup.system->sensor_count;
    bool recording_waits = false;
    fusion_time slowest = FUSION_TIME_NEVER;
    for (size_t i = 0; i < count; i++) {
        const fusion_sensor_queue *queue = &engine->queues[i];
        recording_waits |=
            server->sessions[i].recording && (queue->reports.count > 0 || server->sessions[i].wanted.count > 0);
        slowest = queue->finished ? slowest : fusion_earlier(slowest, queue->watermark);
    }
    if (!recording_waits || engine->open_from != server->waiting_at) {
        server->waiting_at = engine->open_from;
        server->waiting_since = now;
    }
    if (now - server->waiting_since < FIRST_WAIT_NOTICE) {
        return;
    }
    fusion_suggestion names = {.word = ""};
    for (size_t i = 0; i < count; i++) {
        if (!engine->queues[i].finished && engine->queues[i].watermark == slowest) {
            fusion_suggest(&names, engine->setup.system->sensors[i].name);
        }
    }
    fusion_log(FUSION_LOG_INFO, "waiting for %s: with recordings, every sensor is waited for without limit",
               names.known);
    server->waiting_since = now + WAIT_NOTICE_INTERVAL;
}

void fusion_server_show(fusion_server *server, const char *track, fusion_time now)
{
    if (now >= server->shown_until || strncmp(server->shown_track, track, FUSION_MAX_NAME) != 0) {
        for (size_t i = 0; i < server->engine->setup.system->sensor_count; i++) {
            free(server->sessions[i].local);
            server->sessions[i].local = NULL;
        }
    }
    strncpy(server->shown_track, track, FUSION_MAX_NAME);
    server->shown_until = now + SHOW_FOR;
}

void fusion_server_take_local(const fusion_server *server, fusion_session *session,
                              const Fusion__Wire__Progress *progress)
{
    const fusion_space *core = &server->engine->setup.system->core;
    if (progress->n_estimate == fusion_packed_size(core) && fusion_time_valid(progress->estimate_time) &&
        fusion_packed_valid(core, progress->estimate)) {
        session->local = session->local != NULL ? session->local : fusion_estimate_new(core);
        fusion_estimate_unpack(core, progress->estimate,
                               fusion_epoch_of(server->engine->setup.system, progress->estimate_time), session->local);
    }
}

/* An offset matters once it would put a sample nearer to its neighbour's time than to its own. */
static void judge_offset(const fusion_server *server, fusion_session *session)
{
    fusion_time stride = server->engine->queues[fusion_server_sensor(server, session)].cadence.stride;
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

void fusion_server_read_clock(fusion_server *server, fusion_session *session, const Fusion__Wire__Progress *progress,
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
