#include "net/server/acknowledge.h"

#include "methods/method.h"
#include "net/server/connections.h"

#define PENDING_BUDGET ((size_t)64 << 20) /* bytes of all sensors' pending reports */
#define LEAST_WINDOW 16
#define RECORDING_WINDOW 4096
#define ACKNOWLEDGE_EVERY 1024 /* reports; fewer wait for the next heartbeat */

/* The largest power of two that fits the sensor's share of the budget, since its queue grows by doubling. */
uint64_t fusion_server_window(const fusion_server *server, size_t sensor)
{
    size_t fitting = PENDING_BUDGET / server->setup->system->sensor_count / server->queues[sensor].reports.item_size;
    uint64_t window = LEAST_WINDOW;
    while (2 * window <= fitting) {
        window *= 2;
    }
    return window;
}

static uint64_t window_of(const fusion_session *session)
{
    return session->recording && session->window > RECORDING_WINDOW ? RECORDING_WINDOW : session->window;
}

static uint64_t credit_for(const fusion_server *server, const fusion_session *session)
{
    size_t sensor = fusion_server_sensor(server, session);
    const fusion_sensor_queue *queue = &server->queues[sensor];
    uint64_t window = window_of(session);
    uint64_t room = window > queue->reports.count ? window - queue->reports.count : 0;
    /* If all that is pending lies in the sensor's own newest epoch, only more reports can make it final. */
    if (room < window / 2 && queue->standing == FUSION_CLOCK_TRUSTED &&
        fusion_sensor_queue_at(queue, 0)->time == queue->watermark) {
        room = window / 2;
    }
    uint64_t credit = server->cursors[sensor].received + (server->holds_recordings && session->recording ? 0 : room);
    return credit > session->credit ? credit : session->credit;
}

static Fusion__Wire__Welcome welcome_for(const fusion_server *server, size_t sensor)
{
    const fusion_setup *setup = server->setup;
    Fusion__Wire__Welcome welcome = FUSION__WIRE__WELCOME__INIT;
    welcome.method = (char *)setup->options->method->name;
    welcome.content = (Fusion__Wire__Content)setup->options->method->content;
    welcome.feedback = setup->options->method->feeds_back;
    welcome.received = server->cursors[sensor].received;
    welcome.gate = setup->system->sensors[sensor].gate;
    fusion_report_rule rule = fusion_rule_for(setup, sensor);
    welcome.report_every = rule.every;
    welcome.report_period = (uint64_t)rule.period;
    welcome.report_threshold = rule.threshold;
    welcome.batch = (uint64_t)setup->batch;
    welcome.track_idle = setup->tracks.enabled ? (uint64_t)setup->tracks.idle : 0;
    welcome.track_max = setup->tracks.enabled ? setup->tracks.most : 0;
    return welcome;
}

void fusion_server_acknowledge(fusion_server *server, fusion_session *session, fusion_time now)
{
    size_t sensor = fusion_server_sensor(server, session);
    Fusion__Wire__Down down = FUSION__WIRE__DOWN__INIT;
    Fusion__Wire__Welcome welcome = welcome_for(server, sensor);
    Fusion__Wire__Ack ack = FUSION__WIRE__ACK__INIT;
    Fusion__Wire__Ping ping = FUSION__WIRE__PING__INIT;
    ping.wants_estimate = now < server->locals_until;
    ping.track = ping.wants_estimate ? server->locals_track : "";
    ack.stored = session->stored;
    ack.credit = credit_for(server, session);
    ack.resend_from = session->missed_reports ? welcome.received + 1 : 0;
    ack.done = session->end_stored;
    ping.echo = (uint64_t)(now - server->echo_origin) / 1000;
    ping.has_offset = session->corrects_clock && session->clock.count > 0;
    ping.offset = ping.has_offset ? session->told_offset : 0;
    down.welcome = session->welcome_due ? &welcome : NULL;
    down.ack = &ack;
    down.ping = session->ping_due ? &ping : NULL;
    if (fusion_server_send(server, session, &down)) {
        session->credit = ack.credit;
        session->acknowledged = ack.stored;
        session->told_done = ack.done;
        session->missed_reports = session->ping_due = session->welcome_due = false;
    }
}

static bool acknowledgement_due(const fusion_server *server, const fusion_session *session)
{
    uint64_t unacknowledged = session->stored - session->acknowledged;
    /* A node that has been told that it is done is hanging up, and has no use for credit. */
    bool needs_credit = !session->told_done && credit_for(server, session) - session->credit >= window_of(session) / 4;
    return session->welcome_due || session->ping_due || session->missed_reports ||
           session->end_stored != session->told_done || unacknowledged >= ACKNOWLEDGE_EVERY ||
           ((session->stopping || session->acknowledged < session->ack_wanted) && unacknowledged > 0) || needs_credit;
}

void fusion_server_acknowledge_if_due(fusion_server *server, fusion_session *session, fusion_time now)
{
    if (acknowledgement_due(server, session)) {
        fusion_server_acknowledge(server, session, now);
    }
}
