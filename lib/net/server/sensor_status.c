#include "net/server/sensor_status.h"

#include "text/suggest.h"

#define GATED_OUT_AFTER 5 /* samples in a row that are gated, or late */
#define LEAST_SILENCE (2 * FUSION_SECOND)
#define FIRST_WAIT_NOTICE (2 * FUSION_SECOND)
#define WAIT_NOTICE_INTERVAL (30 * FUSION_SECOND)

static const char DISAGREES[] = "its samples disagree with the estimate";
static const char OUTVOTED[] = "the estimate follows another sensor, which stands still and may be stuck";

static const char RUNS_AHEAD[] =
    "its stamps run ahead of the others': its clock is ahead, or their samples are delayed";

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
    if (queue->standing == FUSION_CLOCK_REJECTED || queue->outvoted) {
        return (fusion_sensor_status){FUSION_SENSOR_GATED_OUT, "its clock is far ahead of the others'"};
    }
    if (fusion_engine_runs_ahead(server->engine, fusion_server_sensor(server, session), now)) {
        return (fusion_sensor_status){FUSION_SENSOR_LIVE, RUNS_AHEAD};
    }
    if (queue->late_in_a_row >= GATED_OUT_AFTER) {
        return (fusion_sensor_status){FUSION_SENSOR_GATED_OUT,
                                      "its samples are late: its clock is behind, or its delay is above max_delay"};
    }
    if (queue->gated_in_a_row >= GATED_OUT_AFTER) {
        bool is_outvoted = fusion_engine_may_be_outvoted(server->engine, fusion_server_sensor(server, session));
        return (fusion_sensor_status){FUSION_SENSOR_GATED_OUT, is_outvoted ? OUTVOTED : DISAGREES};
    }
    return (fusion_sensor_status){FUSION_SENSOR_LIVE, session->recording ? "sending a recording" : "sending samples"};
}

static fusion_sensor_status status_of(const fusion_server *server, const fusion_session *session, fusion_time now)
{
    const fusion_sensor_queue *queue = &server->queues[fusion_server_sensor(server, session)];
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
                   status.state == FUSION_SENSOR_DISCONNECTED || status.reason == RUNS_AHEAD;
    /* The warnings speak for these two, and don't depend on where a recording happens to be now. */
    trouble &= status.reason != OUTVOTED && !(status.reason == DISAGREES && session->recording);
    fusion_log_limited(&session->changes, trouble ? FUSION_LOG_WARNING : FUSION_LOG_INFO, "sensor %s is %s: %s",
                       fusion_server_name(server, session), fusion_sensor_state_name(status.state), status.reason);
}

void fusion_server_review_waiting(fusion_server *server, fusion_time now)
{
    fusion_time open_from = fusion_engine_open_from(server->engine);
    size_t count = server->setup->system->sensor_count;
    bool recording_waits = false;
    fusion_time slowest = FUSION_TIME_NEVER;
    for (size_t i = 0; i < count; i++) {
        const fusion_sensor_queue *queue = &server->queues[i];
        recording_waits |=
            server->sessions[i].recording && (queue->reports.count > 0 || server->sessions[i].wanted.count > 0);
        slowest = queue->finished ? slowest : fusion_earlier(slowest, queue->watermark);
    }
    if (!recording_waits || open_from != server->waiting_at) {
        server->waiting_at = open_from;
        server->waiting_since = now;
    }
    if (now - server->waiting_since < FIRST_WAIT_NOTICE) {
        return;
    }
    fusion_suggestion names = {.word = ""};
    for (size_t i = 0; i < count; i++) {
        if (!server->queues[i].finished && server->queues[i].watermark == slowest) {
            fusion_suggest(&names, server->setup->system->sensors[i].name);
        }
    }
    fusion_log(FUSION_LOG_INFO, "waiting for %s: with recordings, every sensor is waited for without limit",
               names.known);
    server->waiting_since = now + WAIT_NOTICE_INTERVAL;
}
