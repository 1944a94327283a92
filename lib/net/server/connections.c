#include "net/server/connections.h"

#include "base/hash.h"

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

void fusion_server_index(fusion_server *server, fusion_session *session)
{
    fusion_session **bucket = bucket_of(server, &session->peer);
    session->next_in_bucket = *bucket;
    *bucket = session;
}

fusion_send_result fusion_server_reply(fusion_server *server, const fusion_peer *peer, const Fusion__Wire__Down *down)
{
    fusion_wire_encode(&down->base, &server->buffer);
    return server->transport.send(server->transport.context, peer, server->buffer.data, server->buffer.size);
}

bool fusion_server_send(fusion_server *server, fusion_session *session, const Fusion__Wire__Down *down)
{
    fusion_send_result result = fusion_server_reply(server, &session->peer, down);
    if (result == FUSION_SENT) {
        fusion_count_down(&session->down, down, server->buffer.size, session->encrypted);
    } else if (result == FUSION_SEND_GONE) {
        fusion_server_disconnect(server, fusion_server_sensor(server, session), "its connection has closed");
    }
    return result == FUSION_SENT;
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

void fusion_server_disconnect(fusion_server *server, size_t sensor, const char *cause)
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
    session->disconnect_reason = cause;
    fusion_engine_set_recording(server->engine, sensor, false); /* live sensors no longer wait for it without limit */
    server->next_review = FUSION_TIME_NONE;
}

void fusion_server_dismiss(fusion_server *server, size_t sensor, const char *cause)
{
    fusion_session *session = &server->sessions[sensor];
    if (session->connected) {
        fusion_error reason;
        fusion_fail(&reason, "sensor %s: %s", fusion_server_name(server, session), cause);
        fusion_server_refuse(server, &(fusion_sender){&session->peer, session->address, NULL}, &reason, false);
        fusion_server_disconnect(server, sensor, cause);
    }
}
