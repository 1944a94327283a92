/* The hub's messages in and out, its flow control and its heartbeats. */
#include "net/server/parts.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

#define PENDING_BUDGET ((size_t)64 << 20) /* bytes of all sensors' pending reports */
#define LEAST_WINDOW 16
#define RECORDING_WINDOW 4096
#define ACKNOWLEDGE_EVERY 1024 /* reports; fewer wait for the next heartbeat */
#define REVIEW_INTERVAL (250 * FUSION_MILLISECOND)

/* The largest power of two of reports that fits the sensor's share of the budget, as a lane grows by doubling. */
static uint64_t live_window(const fusion_engine *engine, size_t sensor)
{
    size_t fitting = PENDING_BUDGET / engine->setup.system->sensor_count / engine->lanes[sensor].queue.item_size;
    uint64_t window = LEAST_WINDOW;
    while (2 * window <= fitting) {
        window *= 2;
    }
    return window;
}

fusion_hub *fusion_hub_new(fusion_engine *engine, fusion_hub_transport transport, fusion_time now)
{
    const fusion_system *system = engine->setup.system;
    size_t widest = 0;
    for (size_t i = 0; i < system->sensor_count; i++) {
        widest = fusion_max_size(widest, engine->lanes[i].value_count);
    }
    fusion_hub *hub = fusion_alloc(1, sizeof *hub);
    *hub = (fusion_hub){
        .engine = engine,
        .transport = transport,
        .ledgers = fusion_alloc(system->sensor_count, sizeof(fusion_ledger)),
        .sessions = fusion_alloc(system->sensor_count, sizeof(fusion_session)),
        .buckets = fusion_alloc(2 * system->sensor_count, sizeof(void *)),
        .bucket_count = 2 * system->sensor_count,
        .epoch_of_echo = now - FUSION_MILLISECOND,
        .next_beat = now + FUSION_HEARTBEAT,
        .next_review = now,
        .waiting_since = now,
        .prior = fusion_estimate_new(system->core_size),
        .values = fusion_doubles(widest),
    };
    for (size_t i = 0; i < system->sensor_count; i++) {
        hub->sessions[i] = (fusion_session){.status = {FUSION_SENSOR_WAITING, "no node has connected"},
                                            .arrived_at = FUSION_TIME_NONE,
                                            .window = live_window(engine, i),
                                            .wanted = {.item_size = sizeof(fusion_wanted_feedback)}};
    }
    return hub;
}

void fusion_hub_destroy(fusion_hub *hub)
{
    if (hub == NULL) {
        return;
    }
    for (size_t i = 0; i < hub->engine->setup.system->sensor_count; i++) {
        if (hub->sessions[i].bases != NULL) {
            free(hub->sessions[i].bases[0].packed);
        }
        free(hub->sessions[i].bases);
        free(hub->sessions[i].local);
        fusion_ring_clear(&hub->sessions[i].wanted);
    }
    free(hub->ledgers);
    free(hub->sessions);
    free(hub->buckets);
    free(hub->prior);
    free(hub->values);
    fusion_arena_clear(&hub->arena);
    fusion_bytes_clear(&hub->buffer);
    free(hub);
}

static fusion_send_result transmit(fusion_hub *hub, const fusion_peer *peer, const Fusion__Wire__Down *down)
{
    fusion_wire_encode(&down->base, &hub->buffer);
    return hub->transport.send(hub->transport.context, peer, hub->buffer.data, hub->buffer.size);
}

void fusion_hub_reply(fusion_hub *hub, const fusion_peer *peer, const Fusion__Wire__Down *down)
{
    transmit(hub, peer, down);
}

bool fusion_hub_send(fusion_hub *hub, fusion_session *session, const Fusion__Wire__Down *down)
{
    fusion_send_result result = transmit(hub, &session->peer, down);
    if (result == FUSION_SENT) {
        fusion_count_down(&session->down, down, hub->buffer.size, session->sealed);
    } else if (result == FUSION_SEND_GONE) {
        fusion_hub_disconnect(hub, fusion_hub_sensor(hub, session), "its connection has closed");
    }
    return result == FUSION_SENT;
}

static uint64_t window_of(const fusion_session *session)
{
    return session->recording && session->window > RECORDING_WINDOW ? RECORDING_WINDOW : session->window;
}

static uint64_t credit_for(const fusion_hub *hub, const fusion_session *session)
{
    size_t sensor = fusion_hub_sensor(hub, session);
    const fusion_lane *lane = &hub->engine->lanes[sensor];
    uint64_t window = window_of(session);
    uint64_t room = window > lane->queue.count ? window - lane->queue.count : 0;
    /* If all that is pending lies in the sensor's own newest epoch, only more reports can make it final. */
    if (room < window / 2 && lane->standing == FUSION_CLOCK_TRUSTED && fusion_lane_at(lane, 0)->time == lane->passed) {
        room = window / 2;
    }
    uint64_t credit = hub->ledgers[sensor].received + (hub->holds_recordings && session->recording ? 0 : room);
    return credit > session->credit ? credit : session->credit;
}

void fusion_hub_acknowledge(fusion_hub *hub, fusion_session *session, fusion_time now)
{
    const fusion_setup *setup = &hub->engine->setup;
    size_t sensor = fusion_hub_sensor(hub, session);
    Fusion__Wire__Down down = FUSION__WIRE__DOWN__INIT;
    Fusion__Wire__Welcome welcome = FUSION__WIRE__WELCOME__INIT;
    Fusion__Wire__Ack ack = FUSION__WIRE__ACK__INIT;
    Fusion__Wire__Ping ping = FUSION__WIRE__PING__INIT;
    welcome.method = (char *)setup->options->method->name;
    welcome.content = (Fusion__Wire__Content)setup->options->method->content;
    welcome.feedback = setup->options->method->feeds_back;
    welcome.received = hub->ledgers[sensor].received;
    welcome.gate = setup->system->sensors[sensor].gate;
    fusion_report_rule rule = fusion_rule_for(setup, sensor);
    welcome.report_every = rule.every;
    welcome.report_period = (uint64_t)rule.period;
    welcome.report_threshold = rule.threshold;
    welcome.batch = (uint64_t)setup->batch;
    welcome.track_idle = setup->tracks.enabled ? (uint64_t)setup->tracks.idle : 0;
    welcome.track_max = setup->tracks.enabled ? setup->tracks.most : 0;
    ping.wants_estimate = now < hub->shown_until;
    ping.track = ping.wants_estimate ? hub->shown_track : "";
    ack.stored = session->stored;
    ack.credit = credit_for(hub, session);
    ack.resend_from = session->missed_reports ? welcome.received + 1 : 0;
    ack.done = session->end_stored;
    ping.echo = (uint64_t)(now - hub->epoch_of_echo) / 1000;
    ping.has_offset = session->corrects_clock && session->clock.count > 0;
    ping.offset = ping.has_offset ? session->told_offset : 0;
    down.welcome = session->welcome_due ? &welcome : NULL;
    down.ack = &ack;
    down.ping = session->ping_due ? &ping : NULL;
    if (fusion_hub_send(hub, session, &down)) {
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

static void take_fit(fusion_fit *fit, const Fusion__Wire__Progress *progress)
{
    for (size_t i = 0; progress->n_fit == 1 + fit->value_count && i < progress->n_fit; i++) {
        bool known = isfinite(progress->fit[i]);
        *(i == 0 ? &fit->nis : &fit->innovations[i - 1]) = (fusion_running_mean){known ? progress->fit[i] : 0, known};
    }
}

static void take_progress(fusion_hub *hub, fusion_session *session, const Fusion__Wire__Progress *progress,
                          const fusion_instant *now)
{
    size_t sensor = fusion_hub_sensor(hub, session);
    fusion_ledger *ledger = &hub->ledgers[sensor];
    fusion_lane *lane = &hub->engine->lanes[sensor];
    if (progress->used + progress->gated > ledger->at_node.used + ledger->at_node.gated) {
        session->arrived_at = now->monotonic; /* it has samples, though it reports none of them */
    }
    if (progress->passed != 0 && fusion_time_valid(progress->passed) && progress->sent == ledger->received) {
        fusion_engine_pass(hub->engine, sensor, progress->passed, session->recording ? NULL : now);
    }
    fusion_hub_take_local(hub, session, progress);
    raise_to(&ledger->at_node.late, progress->late, &hub->changed);
    raise_to(&ledger->at_node.malformed, progress->malformed, &hub->changed);
    raise_to(&ledger->at_node.dropped, progress->dropped, &hub->changed);
    raise_to(&ledger->at_node.used, progress->used, &hub->changed);
    raise_to(&ledger->at_node.gated, progress->gated, &hub->changed);
    if (hub->engine->setup.options->method->content != FUSION_CONTENT_SAMPLE) {
        take_fit(&lane->fit, progress);
    }
    fusion_hub_read_clock(hub, session, progress, now);
    session->missed_reports |= progress->sent > ledger->received;
    session->stopping |= progress->stopping;
    hub->urgent |= progress->stopping;
    /* Only this, or a report, reopens a finished stream. A hello alone may be one that was delayed on its way. */
    if (progress->sent == ledger->received && !session->said_finished) {
        hub->changed |= lane->finished || progress->finished;
        hub->urgent |= progress->finished != 0;
        session->said_finished = lane->finished = progress->finished != 0;
        ledger->departed &= lane->finished;
    }
}

static void take_goodbye(fusion_hub *hub, fusion_session *session)
{
    size_t sensor = fusion_hub_sensor(hub, session);
    hub->ledgers[sensor].departed = hub->engine->lanes[sensor].finished;
    hub->changed = true;
    fusion_hub_disconnect(hub, sensor, "its node was stopped");
}

static void reject_frame(fusion_hub *hub, const fusion_sender *sender, fusion_session *session, size_t size)
{
    hub->bad_messages++;
    if (session != NULL) {
        fusion_count_frame(&session->up, size, session->sealed);
    }
    fusion_log_limited(&hub->complaints, FUSION_LOG_WARNING, "refused a malformed message of %zu bytes from %s", size,
                       sender->address);
}

void fusion_hub_receive(fusion_hub *hub, const fusion_sender *sender, const uint8_t *bytes, size_t size,
                        const fusion_instant *now)
{
    fusion_session *session = fusion_hub_find(hub, sender->peer);
    /* A client chooses its own id, so the key decides whose message this is. */
    if (session != NULL && sender->user != NULL && strcmp(sender->user, fusion_hub_name(hub, session)) != 0) {
        session = NULL;
    }
    const Fusion__Wire__Up *up = fusion_wire_decode(&hub->arena, &fusion__wire__up__descriptor, bytes, size);
    if (up == NULL || size == 0) {
        reject_frame(hub, sender, session, size);
        return;
    }
    if (up->hello != NULL) {
        session = fusion_hub_admit(hub, sender, up->hello, now->monotonic);
    } else if (session == NULL && !up->goodbye) {
        Fusion__Wire__Down down = FUSION__WIRE__DOWN__INIT;
        down.reset = true;
        fusion_hub_reply(hub, sender->peer, &down);
    }
    if (session == NULL) {
        return;
    }
    fusion_count_up(&session->up, up, size, session->sealed);
    session->heard_at = now->monotonic;
    fusion_hub_take_reports(hub, session, up, now);
    if (up->wants_ack) {
        session->ack_wanted = hub->ledgers[fusion_hub_sensor(hub, session)].received;
    }
    if (up->request != NULL) {
        fusion_hub_take_request(hub, session, up->request);
    }
    if (up->progress != NULL) {
        take_progress(hub, session, up->progress, now);
    }
    if (up->hello != NULL || up->progress != NULL || session->status.state == FUSION_SENSOR_WAITING) {
        fusion_hub_review(hub, session, now->monotonic);
    }
    if (up->goodbye) {
        take_goodbye(hub, session);
    }
}

void fusion_hub_stored(fusion_hub *hub)
{
    for (size_t i = 0; i < hub->engine->setup.system->sensor_count; i++) {
        hub->sessions[i].stored = hub->ledgers[i].received;
        hub->sessions[i].end_stored = hub->sessions[i].said_finished;
    }
    hub->changed = hub->urgent = false;
}

static bool acknowledgement_due(const fusion_hub *hub, const fusion_session *session)
{
    uint64_t unacknowledged = session->stored - session->acknowledged;
    return session->welcome_due || session->ping_due || session->missed_reports ||
           session->end_stored != session->told_done || unacknowledged >= ACKNOWLEDGE_EVERY ||
           ((session->stopping || session->acknowledged < session->ack_wanted) && unacknowledged > 0) ||
           credit_for(hub, session) - session->credit >= window_of(session) / 4;
}

static fusion_meter_reading reading_of(const fusion_session *session, fusion_time now)
{
    return (fusion_meter_reading){now, session->up.reports, session->up.wire_bytes, session->down.wire_bytes};
}

fusion_rates fusion_session_rates(const fusion_session *session, fusion_time now)
{
    return fusion_meter_rates(&session->meter, reading_of(session, now));
}

fusion_time fusion_hub_tick(fusion_hub *hub, fusion_time now)
{
    bool beat = now >= hub->next_beat;
    bool review = now >= hub->next_review;
    hub->next_beat = beat ? now + FUSION_HEARTBEAT : hub->next_beat;
    hub->next_review = review ? now + REVIEW_INTERVAL : hub->next_review;
    for (size_t i = 0; i < hub->engine->setup.system->sensor_count; i++) {
        fusion_session *session = &hub->sessions[i];
        if (session->connected && review && now - session->heard_at >= FUSION_SILENCE_LIMIT) {
            fusion_hub_disconnect(hub, i, "its node has not answered for 5 s");
        }
        if (session->meter.count > 0 ? beat : session->connected) { /* the rates begin with its first node */
            fusion_meter_note(&session->meter, reading_of(session, now));
        }
        session->ping_due |= beat;
        if (session->connected && acknowledgement_due(hub, session)) {
            fusion_hub_acknowledge(hub, session, now);
        }
        if (session->connected && session->wanted.count > 0) {
            fusion_hub_send_feedback(hub, session);
        }
        if (review) {
            fusion_hub_review(hub, session, now);
        }
    }
    if (review) {
        fusion_hub_review_waiting(hub, now);
    }
    return fusion_earlier(hub->next_beat, hub->next_review);
}

void fusion_hub_take_leave(fusion_hub *hub, fusion_time now)
{
    for (size_t i = 0; i < hub->engine->setup.system->sensor_count; i++) {
        if (hub->sessions[i].connected) {
            fusion_hub_acknowledge(hub, &hub->sessions[i], now);
        }
    }
}

fusion_counts fusion_hub_counts(const fusion_hub *hub, size_t sensor)
{
    return fusion_counts_sum(hub->engine->lanes[sensor].counts, hub->ledgers[sensor].at_node);
}
