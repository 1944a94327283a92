/* A server's state, which its parts work on. The engine's fields are hidden from them. */
#ifndef FUSION_NET_SERVER_STATE_H
#define FUSION_NET_SERVER_STATE_H

#include "engine/fuser/intake.h"
#include "engine/fuser/stream_cursor.h"
#include "net/server/session.h"

typedef struct {
    fusion_engine *engine;
    const fusion_setup *setup;         /* the engine's */
    const fusion_sensor_queue *queues; /* the engine's, per sensor */
    fusion_server_transport transport;
    fusion_stream_cursor *cursors; /* per sensor; a store may fill them in before the first message */
    fusion_session *sessions;
    /* Called for each report, after the engine. May be NULL. */
    void (*on_report)(void *context, size_t sensor, const fusion_sample *content, uint32_t flags,
                      fusion_offer_result result);
    void *report_context;
    bool changed;          /* something to store has happened since fusion_server_stored */
    bool urgent;           /* and a node is waiting for that */
    bool holds_recordings; /* set by the owner while it has no room for more rows */
    uint64_t bad_messages;
    uint64_t refusals;
    /* private */
    fusion_time locals_until; /* the nodes are asked for their local estimates of a track until then */
    char locals_track[FUSION_TRACK_NAME_SIZE];
    uint64_t state_fingerprint;
    uint64_t model_fingerprint;
    fusion_session **buckets;
    size_t bucket_count;
    fusion_time echo_origin; /* an echo counts microseconds from here */
    fusion_time next_beat;
    fusion_time next_review;
    fusion_time waiting_since;
    fusion_time waiting_at;
    double *values;             /* one report's whole content */
    fusion_running_mean *means; /* one heartbeat's innovations */
    fusion_arena arena;
    fusion_bytes buffer;
    fusion_log_limit warnings;
} fusion_server;

static inline size_t fusion_server_sensor(const fusion_server *server, const fusion_session *session)
{
    return (size_t)(session - server->sessions);
}

static inline const char *fusion_server_name(const fusion_server *server, const fusion_session *session)
{
    return server->setup->system->sensors[fusion_server_sensor(server, session)].name;
}

#endif
