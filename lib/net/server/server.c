/* The server's messages in and out, its flow control and its heartbeats. */
#include "net/server/parts.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

#define PENDING_BUDGET ((size_t)64 << 20) /* bytes of all sensors' pending reports */
#define LEAST_WINDOW 16
#define RECORDING_WINDOW 4096
#define ACKNOWLEDGE_EVERY 1024 /* reports; fewer wait for the next heartbeat */
#define REVIEW_INTERVAL (250 * FUSION_MILLISECOND)

/* The largest power of two of reports that fits the sensor's share of the budget, as a sensor queue grows by doubling.
 */
static uint64_t live_window(const fusion_engine *engine, size_t sensor)
{
    size_t fitting = PENDING_BUDGET / engine->setup.system->sensor_count / engine->queues[sensor].reports.item_size;
    uint64_t window = LEAST_WINDOW;
    while (2 * window <= fitting) {
        window *= 2;
    }
    return window;
}

fusion_server *fusion_server_new(fusion_engine *engine, fusion_server_transport transport, fusion_time now)
{
    const fusion_system *system = engine->setup.system;
    size_t widest = 0;
    for (size_t i = 0; i < system->sensor_count; i++) {
        widest = fusion_max_size(widest, engine->queues[i].value_count);
    }
    fusion_server *server = fusion_alloc(1, sizeof *server);
    *server = (fusion_server){
        .engine = engine,
        .transport = transport,
        .cursors = fusion_alloc(system->sensor_count, sizeof(fusion_stream_cursor)),
        .sessions = fusion_alloc(system->sensor_count, sizeof(fusion_session)),
        .buckets = fusion_alloc(2 * system->sensor_count, sizeof(void *)),
        .bucket_count = 2 * system->sensor_count,
        .echo_origin = now - FUSION_MILLISECOND,
        .next_beat = now + FUSION_HEARTBEAT,
        .next_review = now,
        .waiting_since = now,
        .prior = fusion_estimate_new(&system->core),
        .values = fusion_doubles(widest),
    };
    for (size_t i = 0; i < system->sensor_count; i++) {
        server->sessions[i] = (fusion_session){.status = {FUSION_SENSOR_WAITING, "no node has connected"},
                                               .arrived_at = FUSION_TIME_NONE,
                                               .window = live_window(engine, i),
                                               .wanted = {.item_size = sizeof(fusion_wanted_feedback)}};
    }
    return server;
}

void fusion_server_destroy(fusion_server *server)
{
    if (server == NULL) {
        return;
    }
    for (size_t i = 0; i < server->engine->setup.system->sensor_count; i++) {
        if (server->sessions[i].bases != NULL) {
            free(server->sessions[i].bases[0].packed);
        }
        free(server->sessions[i].bases);
        free(server->sessions[i].local);
        fusion_ring_clear(&server->sessions[i].wanted);
    }
    free(server->cursors);
    free(server->sessions);
    free(server->buckets);
    free(server->prior);
    free(server->values);
    fusion_arena_clear(&server->arena);
    fusion_bytes_clear(&server->buffer);
    free(server);
}

static fusion_send_result transmit(fusion_server *server, const fusion_peer *peer, const Fusion__Wire__Down *down)
{
    fusion_wire_encode(&down->base, &server->buffer);
    return server->transport.send(server->transport.context, peer, server->buffer.data, server->buffer.size);
}

void fusion_server_reply(fusion_server *server, const fusion_peer *peer, const Fusion__Wire__Down *down)
{
    transmit(server, peer, down);
}

bool fusion_server_send(fusion_server *server, fusion_session *session, const Fusion__Wire__Down *down)
{
    fusion_send_result result = transmit(server, &session->peer, down);
    if (result == FUSION_SENT) {
        fusion_count_down(&session->down, down, server->buffer.size, session->encrypted);
    } else if (result == FUSION_SEND_GONE) {
        fusion_server_disconnect(server, fusion_server_sensor(server, session), "its connection has closed");
    }
    return result == FUSION_SENT;
}

static uint64_t window_of(const fusion_session *session)
{
    return session->recording && session->window > RECORDING_WINDOW ? RECORDING_WINDOW : session->window;
}

static uint64_t credit_for(const fusion_server *server, const fusion_session *session)
{
    size_t sensor = fusion_server_sensor(server, session);
    const fusion_sensor_queue *queue = &server->engine->queues[sensor];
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

void fusion_server_acknowledge(fusion_server *server, fusion_session *session, fusion_time now)
{
    const fusion_setup *setup = &server->engine->setup;
    size_t sensor = fusion_server_sensor(server, session);
    Fusion__Wire__Down down = FUSION__WIRE__DOWN__INIT;
    Fusion__Wire__Welcome welcome = FUSION__WIRE__WELCOME__INIT;
    Fusion__Wire__Ack ack = FUSION__WIRE__ACK__INIT;
    Fusion__Wire__Ping ping = FUSION__WIRE__PING__INIT;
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
    ping.wants_estimate = now < server->shown_until;
    ping.track = ping.wants_estimate ? server->shown_track : "";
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

static void raise_to(uint64_t *count, uint64_t reported, bool *changed)
{
    *changed |= reported > *count;
    *count = reported > *count ? reported : *count;
}

static void take_stats(fusion_innovation_stats *stats, const Fusion__Wire__Progress *progress)
{
    for (size_t i = 0; progress->n_fit == 1 + stats->value_count && i < progress->n_fit; i++) {
        bool known = isfinite(progress->fit[i]);
        *(i == 0 ? &stats->nis : &stats->innovations[i - 1]) =
            (fusion_running_mean){known ? progress->fit[i] : 0, known};
    }
}

static void take_progress(fusion_server *server, fusion_session *session, const Fusion__Wire__Progress *progress,
                          const fusion_instant *now)
{
    size_t sensor = fusion_server_sensor(server, session);
    fusion_stream_cursor *cursor = &server->cursors[sensor];
    fusion_sensor_queue *queue = &server->engine->queues[sensor];
    if (progress->used + progress->gated > cursor->at_node.used + cursor->at_node.gated) {
        session->arrived_at = now->monotonic; /* it has samples, though it reports none of them */
    }
    if (progress->passed != 0 && fusion_time_valid(progress->passed) && progress->sent == cursor->received) {
        fusion_engine_advance_watermark(server->engine, sensor, progress->passed, session->recording ? NULL : now);
    }
    fusion_server_take_local(server, session, progress);
    raise_to(&cursor->at_node.late, progress->late, &server->changed);
    raise_to(&cursor->at_node.malformed, progress->malformed, &server->changed);
    raise_to(&cursor->at_node.dropped, progress->dropped, &server->changed);
    raise_to(&cursor->at_node.used, progress->used, &server->changed);
    raise_to(&cursor->at_node.gated, progress->gated, &server->changed);
    if (server->engine->setup.options->method->content != FUSION_CONTENT_SAMPLE) {
        take_stats(&queue->stats, progress);
    }
    fusion_server_read_clock(server, session, progress, now);
    session->missed_reports |= progress->sent > cursor->received;
    session->stopping |= progress->stopping;
    server->urgent |= progress->stopping;
    /* Only this, or a report, reopens a finished stream. A hello alone may be one that was delayed on its way. */
    if (progress->sent == cursor->received && !session->said_finished) {
        server->changed |= queue->finished || progress->finished;
        server->urgent |= progress->finished != 0;
        session->said_finished = queue->finished = progress->finished != 0;
        cursor->departed &= queue->finished;
    }
}

static void take_goodbye(fusion_server *server, fusion_session *session)
{
    size_t sensor = fusion_server_sensor(server, session);
    server->cursors[sensor].departed = server->engine->queues[sensor].finished;
    server->changed = true;
    fusion_server_disconnect(server, sensor, "its node was stopped");
}

static void reject_frame(fusion_server *server, const fusion_sender *sender, fusion_session *session, size_t size)
{
    server->bad_messages++;
    if (session != NULL) {
        fusion_count_frame(&session->up, size, session->encrypted);
    }
    fusion_log_limited(&server->warnings, FUSION_LOG_WARNING, "refused a malformed message of %zu bytes from %s", size,
                       sender->address);
}

void fusion_server_receive(fusion_server *server, const fusion_sender *sender, const uint8_t *bytes, size_t size,
                           const fusion_instant *now)
{
    fusion_session *session = fusion_server_find(server, sender->peer);
    /* A client chooses its own id, so the key decides whose message this is. */
    if (session != NULL && sender->user != NULL && strcmp(sender->user, fusion_server_name(server, session)) != 0) {
        session = NULL;
    }
    const Fusion__Wire__Up *up = fusion_wire_decode(&server->arena, &fusion__wire__up__descriptor, bytes, size);
    if (up == NULL || size == 0) {
        reject_frame(server, sender, session, size);
        return;
    }
    if (up->hello != NULL) {
        session = fusion_server_admit(server, sender, up->hello, now->monotonic);
    } else if (session == NULL && !up->goodbye) {
        Fusion__Wire__Down down = FUSION__WIRE__DOWN__INIT;
        down.reset = true;
        fusion_server_reply(server, sender->peer, &down);
    }
    if (session == NULL) {
        return;
    }
    fusion_count_up(&session->up, up, size, session->encrypted);
    session->heard_at = now->monotonic;
    fusion_server_take_reports(server, session, up, now);
    if (up->wants_ack) {
        session->ack_wanted = server->cursors[fusion_server_sensor(server, session)].received;
    }
    if (up->request != NULL) {
        fusion_server_take_request(server, session, up->request);
    }
    if (up->progress != NULL) {
        take_progress(server, session, up->progress, now);
    }
    if (up->hello != NULL || up->progress != NULL || session->status.state == FUSION_SENSOR_WAITING) {
        fusion_server_review(server, session, now->monotonic);
    }
    if (up->goodbye) {
        take_goodbye(server, session);
    }
}

void fusion_server_stored(fusion_server *server)
{
    for (size_t i = 0; i < server->engine->setup.system->sensor_count; i++) {
        server->sessions[i].stored = server->cursors[i].received;
        server->sessions[i].end_stored = server->sessions[i].said_finished;
    }
    server->changed = server->urgent = false;
}

static bool acknowledgement_due(const fusion_server *server, const fusion_session *session)
{
    uint64_t unacknowledged = session->stored - session->acknowledged;
    return session->welcome_due || session->ping_due || session->missed_reports ||
           session->end_stored != session->told_done || unacknowledged >= ACKNOWLEDGE_EVERY ||
           ((session->stopping || session->acknowledged < session->ack_wanted) && unacknowledged > 0) ||
           credit_for(server, session) - session->credit >= window_of(session) / 4;
}

static fusion_meter_reading reading_of(const fusion_session *session, fusion_time now)
{
    return (fusion_meter_reading){now, session->up.reports, session->up.wire_bytes, session->down.wire_bytes};
}

fusion_rates fusion_session_rates(const fusion_session *session, fusion_time now)
{
    return fusion_meter_rates(&session->meter, reading_of(session, now));
}

fusion_time fusion_server_tick(fusion_server *server, fusion_time now)
{
    bool beat = now >= server->next_beat;
    bool review = now >= server->next_review;
    server->next_beat = beat ? now + FUSION_HEARTBEAT : server->next_beat;
    server->next_review = review ? now + REVIEW_INTERVAL : server->next_review;
    for (size_t i = 0; i < server->engine->setup.system->sensor_count; i++) {
        fusion_session *session = &server->sessions[i];
        if (session->connected && review && now - session->heard_at >= FUSION_SILENCE_LIMIT) {
            fusion_server_disconnect(server, i, "its node has not answered for 5 s");
        }
        if (session->meter.count > 0 ? beat : session->connected) { /* the rates begin with its first node */
            fusion_meter_note(&session->meter, reading_of(session, now));
        }
        session->ping_due |= beat;
        if (session->connected && acknowledgement_due(server, session)) {
            fusion_server_acknowledge(server, session, now);
        }
        if (session->connected && session->wanted.count > 0) {
            fusion_server_send_feedback(server, session);
        }
        if (review) {
            fusion_server_review(server, session, now);
        }
    }
    if (review) {
        fusion_server_review_waiting(server, now);
    }
    return fusion_earlier(server->next_beat, server->next_review);
}

void fusion_server_acknowledge_all(fusion_server *server, fusion_time now)
{
    for (size_t i = 0; i < server->engine->setup.system->sensor_count; i++) {
        if (server->sessions[i].connected) {
            fusion_server_acknowledge(server, &server->sessions[i], now);
        }
    }
}

fusion_counts fusion_server_counts(const fusion_server *server, size_t sensor)
{
    return fusion_counts_sum(server->engine->queues[sensor].counts, server->cursors[sensor].at_node);
}
