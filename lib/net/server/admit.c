#include "net/server/admit.h"

#include "model/fingerprint.h"
#include "net/server/acknowledge.h"
#include "net/server/connections.h"
#include "net/server/feedback.h"
#include "text/suggest.h"
#include "text/utf8.h"

#include <stdio.h>

#define MAX_SEQUENCE (UINT64_C(1) << 62)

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
    const fusion_system *system = server->setup->system;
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
    if ((hello->tracks != 0) != server->setup->tracks.enabled) {
        return fusion_fail(reason, "sensor %s has input.track at the %s only; use the same system file on both",
                           hello->sensor, hello->tracks ? "node" : "daemon");
    }
    return (hello->instance != 0 && hello->stream != 0 && hello->oldest != 0 && hello->oldest < MAX_SEQUENCE) ||
           fusion_fail(reason, "the hello for sensor %s lacks a valid instance, stream or oldest", hello->sensor);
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
    if (cursor->stream != hello->stream) {
        fusion_engine_add_counts(server->engine, sensor, cursor->at_node);
        *cursor = (fusion_stream_cursor){.stream = hello->stream};
        server->sessions[sensor].stored = 0;
        fusion_engine_begin_stream(server->engine, sensor);
    }
    if (cursor->received < hello->oldest - 1) {
        fusion_log(FUSION_LOG_INFO, "sensor %s: its node's earlier reports went to another run of the daemon",
                   hello->sensor);
        cursor->received = hello->oldest - 1;
    }
    fusion_engine_set_recording(server->engine, sensor, hello->recording);
    fusion_engine_set_symptoms(server->engine, sensor, &(fusion_symptoms){0}); /* the node tells them anew */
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
    fusion_server_reset_feedback(session);
    snprintf(session->address, sizeof session->address, "%s", sender->address);
    session->peer.size = sender->peer->size;
    memcpy(session->peer.id, sender->peer->id, sender->peer->size);
    fusion_server_index(server, session);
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
