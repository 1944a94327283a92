#include "net/server/server.h"

#include "base/memory.h"
#include "net/server/acknowledge.h"
#include "net/server/admit.h"
#include "net/server/connections.h"
#include "net/server/feedback.h"
#include "net/server/progress.h"
#include "net/server/reports.h"
#include "net/server/sensor_status.h"

#include <stdlib.h>

#define REVIEW_INTERVAL (250 * FUSION_MILLISECOND)

fusion_server *fusion_server_new(fusion_engine *engine, fusion_server_transport transport, fusion_time now)
{
    const fusion_setup *setup = fusion_engine_setup(engine);
    const fusion_system *system = setup->system;
    const fusion_sensor_queue *queues = fusion_engine_queues(engine);
    size_t widest = 0;
    size_t most_values = 0;
    for (size_t i = 0; i < system->sensor_count; i++) {
        widest = fusion_max_size(widest, queues[i].value_count);
        most_values = fusion_max_size(most_values, system->sensors[i].value_count);
    }
    fusion_server *server = fusion_alloc(1, sizeof *server);
    *server = (fusion_server){
        .engine = engine,
        .setup = setup,
        .queues = queues,
        .transport = transport,
        .cursors = fusion_alloc(system->sensor_count, sizeof(fusion_stream_cursor)),
        .sessions = fusion_alloc(system->sensor_count, sizeof(fusion_session)),
        .buckets = fusion_alloc(2 * system->sensor_count, sizeof(void *)),
        .bucket_count = 2 * system->sensor_count,
        .echo_origin = now - FUSION_MILLISECOND,
        .next_beat = now + FUSION_HEARTBEAT,
        .next_review = now,
        .waiting_since = now,
        .values = fusion_doubles(widest),
        .means = fusion_alloc(most_values, sizeof(fusion_running_mean)),
    };
    for (size_t i = 0; i < system->sensor_count; i++) {
        server->sessions[i] = (fusion_session){.status = {FUSION_SENSOR_WAITING, "no node has connected"},
                                               .arrived_at = FUSION_TIME_NONE,
                                               .window = fusion_server_window(server, i),
                                               .wanted = {.item_size = sizeof(fusion_wanted_feedback)}};
    }
    return server;
}

void fusion_server_destroy(fusion_server *server)
{
    if (server == NULL) {
        return;
    }
    for (size_t i = 0; i < server->setup->system->sensor_count; i++) {
        fusion_server_clear_feedback(&server->sessions[i]);
        free(server->sessions[i].local);
    }
    free(server->cursors);
    free(server->sessions);
    free(server->buckets);
    free(server->means);
    free(server->values);
    fusion_arena_clear(&server->arena);
    fusion_bytes_clear(&server->buffer);
    free(server);
}

static void take_goodbye(fusion_server *server, fusion_session *session)
{
    size_t sensor = fusion_server_sensor(server, session);
    server->cursors[sensor].departed = server->queues[sensor].finished;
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
        fusion_server_take_progress(server, session, up->progress, now);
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
    for (size_t i = 0; i < server->setup->system->sensor_count; i++) {
        server->sessions[i].stored = server->cursors[i].received;
        server->sessions[i].end_stored = server->sessions[i].said_finished;
    }
    server->changed = server->urgent = false;
}

fusion_time fusion_server_tick(fusion_server *server, fusion_time now)
{
    bool beat = now >= server->next_beat;
    bool review = now >= server->next_review;
    server->next_beat = beat ? now + FUSION_HEARTBEAT : server->next_beat;
    server->next_review = review ? now + REVIEW_INTERVAL : server->next_review;
    for (size_t i = 0; i < server->setup->system->sensor_count; i++) {
        fusion_session *session = &server->sessions[i];
        if (session->connected && review && now - session->heard_at >= FUSION_SILENCE_LIMIT) {
            fusion_server_disconnect(server, i, "its node has not answered for 5 s");
        }
        if (session->meter.count > 0 ? beat : session->connected) { /* the rates begin with its first node */
            fusion_meter_note(&session->meter, fusion_session_reading(session, now));
        }
        session->ping_due |= beat;
        if (session->connected) {
            fusion_server_acknowledge_if_due(server, session, now);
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
    for (size_t i = 0; i < server->setup->system->sensor_count; i++) {
        if (server->sessions[i].connected) {
            fusion_server_acknowledge(server, &server->sessions[i], now);
        }
    }
}

fusion_counts fusion_server_counts(const fusion_server *server, size_t sensor)
{
    return fusion_counts_sum(server->queues[sensor].counts, server->cursors[sensor].at_node);
}

void fusion_server_take_over(fusion_server *server, fusion_server *old)
{
    const fusion_system *before = old->setup->system;
    const fusion_system *after = server->setup->system;
    for (size_t i = 0; i < before->sensor_count; i++) {
        size_t place;
        if (!fusion_system_find_sensor(after, before->sensors[i].name, &place)) {
            fusion_server_dismiss(old, i, "it was removed from the system");
            continue;
        }
        fusion_session *session = &server->sessions[place];
        fusion_session fresh = *session;
        *session = old->sessions[i];
        old->sessions[i].bases = fresh.bases;
        old->sessions[i].wanted = fresh.wanted;
        session->window = fresh.window;
        old->sessions[i].local = NULL;
        session->welcome_due = true; /* its settings may have changed */
        server->cursors[place] = old->cursors[i];
    }
    for (size_t i = 0; i < after->sensor_count; i++) {
        if (server->sessions[i].connected) {
            fusion_server_index(server, &server->sessions[i]);
        }
    }
    server->bad_messages = old->bad_messages;
    server->refusals = old->refusals;
    server->echo_origin = old->echo_origin;
    server->changed = true;
}
