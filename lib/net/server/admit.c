/* Who may speak for a sensor. */
#include "net/server/parts.h"

#include "base/hash.h"
#include "model/fingerprint.h"
#include "text/suggest.h"
#include "text/utf8.h"

#include <stdio.h>

#define MAX_SEQUENCE (UINT64_C(1) << 62)

static fusion_session **bucket_of(const fusion_server *server, const fusion_peer *peer)
{
    uint64_t hash = FUSION_HASH_START;
    fusion_hash_bytes(&hash, peer->id, peer->size);
    return &server->buckets[hash % server->bucket_count];
}

fusion_session *fusion_server_find(const fusion_server *server, const fusion_peer *peer)
{
    fusion_session *session = *bucket_of(server, peer);
    while (session != NULL &&
           (session->peer.size != peer->size || memcmp(session->peer.id, peer->id, peer->size) != 0)) {
        session = session->next_in_bucket;
    }
    return session;
}

void fusion_server_list(fusion_server *server, fusion_session *session)
{
    fusion_session **bucket = bucket_of(server, &session->peer);
    session->next_in_bucket = *bucket;
    *bucket = session;
}

void fusion_server_disconnect(fusion_server *server, size_t sensor, const char *disconnect_reason)
{
    fusion_session *session = &server->sessions[sensor];
    if (!session->connected) {
        return;
    }
    fusion_session **link = bucket_of(server, &session->peer);
    while (*link != session) {
        link = &(*link)->next_in_bucket;
    }
    *link = session->next_in_bucket;
    session->connected = false;
    session->disconnect_reason = disconnect_reason;
    server->engine->queues[sensor].recording = false; /* live sensors no longer wait for it without limit */
    server->next_review = FUSION_TIME_NONE;
}

static bool unknown_sensor(const fusion_system *system, const char *name, fusion_error *reason)
{
    fusion_excerpt shown = fusion_excerpt_of(name);
    fusion_suggestion suggestion = {.word = shown.text};
    for (size_t i = 0; i < system->sensor_count; i++) {
        fusion_suggest(&suggestion, system->sensors[i].name);
    }
    return fusion_fail(reason, "unknown sensor \"%s\"; the daemon has %s", shown.text, suggestion.known);
}

static bool check_hello(fusion_server *server, const fusion_sender *sender, const Fusion__Wire__Hello *hello,
                        size_t *sensor, fusion_error *reason)
{
    const fusion_system *system = server->engine->setup.system;
    if (hello->version != FUSION_PROTOCOL_VERSION) {
        return fusion_fail(reason, "the node speaks protocol version %u, and the daemon version %d", hello->version,
                           FUSION_PROTOCOL_VERSION);
    }
    if (sender->user != NULL && strcmp(sender->user, hello->sensor) != 0) {
        return fusion_fail(reason, "the node has the key of sensor %s, so it cannot speak for \"%s\"", sender->user,
                           fusion_excerpt_of(hello->sensor).text);
    }
    if (!fusion_system_find_sensor(system, hello->sensor, sensor)) {
        return unknown_sensor(system, hello->sensor, reason);
    }
    if (server->state_fingerprint == 0) {
        server->state_fingerprint = fusion_state_fingerprint(system);
        server->model_fingerprint = fusion_model_fingerprint(system);
    }
    bool same_state = hello->state_fingerprint == server->state_fingerprint;
    bool same_model = hello->model_fingerprint == server->model_fingerprint;
    if (!same_state || !same_model ||
        hello->sensor_fingerprint != fusion_sensor_fingerprint(&system->sensors[*sensor])) {
        return fusion_fail(reason,
                           "the model of sensor %s's node differs from the daemon's, under \"%s%s\"; use the same "
                           "system file and settings on both",
                           hello->sensor, !same_state ? "state" : (!same_model ? "model" : "sensors."),
                           same_state && same_model ? hello->sensor : "");
    }
    if ((hello->tracks != 0) != server->engine->setup.tracks.enabled) {
        return fusion_fail(reason, "sensor %s has input.track at the %s only; use the same system file on both",
                           hello->sensor, hello->tracks ? "node" : "daemon");
    }
    return (hello->instance != 0 && hello->stream != 0 && hello->oldest != 0 && hello->oldest < MAX_SEQUENCE) ||
           fusion_fail(reason, "the hello for sensor %s lacks a valid instance, stream or oldest", hello->sensor);
}

void fusion_server_refuse(fusion_server *server, const fusion_sender *sender, fusion_error *reason, bool retry)
{
    Fusion__Wire__Refusal refusal = FUSION__WIRE__REFUSAL__INIT;
    Fusion__Wire__Down down = FUSION__WIRE__DOWN__INIT;
    refusal.reason = reason->text;
    refusal.retry = retry;
    down.refusal = &refusal;
    fusion_server_reply(server, sender->peer, &down);
    if (!retry) {
        server->refusals++;
        fusion_log_limited(&server->warnings, FUSION_LOG_WARNING, "refused a node at %s: %s", sender->address,
                           reason->text);
    }
}

/* Another process holds the name. It may be the newcomer's own dead predecessor, so the newcomer is refused for good
 * only once the holder has answered a ping from after the newcomer's start. Returns whether the name is free. */
static bool challenge_holder(fusion_server *server, fusion_session *session, const fusion_sender *sender,
                             const Fusion__Wire__Hello *hello, fusion_time now)
{
    session->ping_due = true;
    fusion_server_acknowledge(server, session, now);
    if (!session->connected) {
        return true;
    }
    bool alive = session->answered_ping != FUSION_TIME_NONE && (uint64_t)(now - session->answered_ping) < hello->waited;
    fusion_error reason;
    fusion_fail(&reason, "the name %s is in use: a node at %s is already connected under it", hello->sensor,
                session->address);
    fusion_server_refuse(server, sender, &reason, !alive);
    return false;
}

static void take_up_stream(fusion_server *server, size_t sensor, const Fusion__Wire__Hello *hello)
{
    fusion_stream_cursor *cursor = &server->cursors[sensor];
    fusion_sensor_queue *queue = &server->engine->queues[sensor];
    if (cursor->stream != hello->stream) {
        queue->counts = fusion_counts_sum(queue->counts, cursor->at_node);
        *cursor = (fusion_stream_cursor){.stream = hello->stream};
        server->sessions[sensor].stored = 0;
        queue->finished = false;
        fusion_engine_expect_repeats(server->engine, sensor);
    }
    if (cursor->received < hello->oldest - 1) {
        fusion_log(FUSION_LOG_INFO, "sensor %s: its node's earlier reports went to another run of the daemon",
                   hello->sensor);
        cursor->received = hello->oldest - 1;
    }
    queue->recording = hello->recording;
    server->changed = true;
}

static void open_session(fusion_server *server, fusion_session *session, const fusion_sender *sender,
                         const Fusion__Wire__Hello *hello, fusion_time now)
{
    fusion_session *former = fusion_server_find(server, sender->peer);
    if (former != NULL) {
        fusion_server_disconnect(server, fusion_server_sensor(server, former),
                                 "its connection now serves another sensor");
    }
    fusion_server_disconnect(server, fusion_server_sensor(server, session), "its node has connected anew");
    memset(&session->connected, 0, sizeof *session - offsetof(fusion_session, connected));
    session->connected = true;
    session->encrypted = sender->user != NULL;
    session->recording = hello->recording;
    session->corrects_clock = hello->corrects_clock;
    session->own_clock = hello->own_clock;
    session->instance = hello->instance;
    session->connected_at = session->heard_at = now;
    session->answered_ping = FUSION_TIME_NONE;
    session->clock.count = 0;
    session->wanted.count = 0;
    for (size_t i = 0; session->bases != NULL && i <= FUSION_FEEDBACK_SLOTS; i++) {
        session->bases[i].valid = false;
    }
    snprintf(session->address, sizeof session->address, "%s", sender->address);
    session->peer.size = sender->peer->size;
    memcpy(session->peer.id, sender->peer->id, sender->peer->size);
    fusion_server_list(server, session);
    fusion_count_handshake(&session->up, &session->down, session->encrypted);
    take_up_stream(server, fusion_server_sensor(server, session), hello);
}

fusion_session *fusion_server_admit(fusion_server *server, const fusion_sender *sender,
                                    const Fusion__Wire__Hello *hello, fusion_time now)
{
    size_t sensor = 0;
    fusion_error reason;
    if (!check_hello(server, sender, hello, &sensor, &reason)) {
        fusion_server_refuse(server, sender, &reason, false);
        return NULL;
    }
    fusion_session *session = &server->sessions[sensor];
    const fusion_session *known = fusion_server_find(server, sender->peer);
    bool same_peer = known != NULL && known == session;
    if (session->connected && !same_peer && session->instance != hello->instance &&
        !challenge_holder(server, session, sender, hello, now)) {
        return NULL;
    }
    if (!same_peer || session->instance != hello->instance || server->cursors[sensor].stream != hello->stream) {
        open_session(server, session, sender, hello, now);
    }
    session->welcome_due = session->ping_due = true;
    fusion_server_acknowledge(server, session, now);
    return session->connected ? session : NULL;
}
